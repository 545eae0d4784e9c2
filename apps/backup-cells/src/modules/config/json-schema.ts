import { z } from 'zod';
import { Secrets } from '../secrets/secrets.js';
import { createFields } from './schema/fields.js';
import { configSchema } from './schema/root.js';

/** The config's JSON Schema, for editors and for the reference in the manual. */
export function configJsonSchema(): object {
  const reading = { dir: '/', env: {}, secrets: new Secrets(), repositories: [], plans: [] };
  const schema = z.toJSONSchema(configSchema(createFields({ ...reading, document: undefined })), {
    io: 'input',
    target: 'draft-7',
    unrepresentable: 'any',
    override({ jsonSchema }) {
      // Defaults are in milliseconds and bytes by now, and each description has them in words.
      delete jsonSchema.default;
      // A plan may get its repository from `defaults`, which an editor cannot know.
      if (jsonSchema.required?.includes('repository')) delete jsonSchema.required;
      // An editor reads `012345` as a number, and a list may be given as its only item.
      const loose: Record<string, unknown> = jsonSchema;
      if (jsonSchema.type === 'string' && !jsonSchema.enum)
        loose['type'] = ['string', 'number', 'boolean'];
      if (jsonSchema.type === 'array' && loose['x-single']) {
        loose['type'] = ['array', Object(jsonSchema.items).type === 'object' ? 'object' : 'string'];
      }
      delete loose['x-single'];
    },
  });
  return { ...schema, title: 'backup-cells config' };
}
