import { z } from 'zod';
import { isSecretName } from '../../secrets/embedded-secrets.js';
import { expandHome } from '../../text/expand.js';
import { itemsOf, type Fields } from './fields.js';
import { parseLocation } from './location.js';

// These would send restic to another repository, or make it do something else than it was asked.
const reservedVariable = /^RESTIC_(FROM_)?(REPOSITORY|PASSWORD)/;
const reservedFlag =
  /^(-[rpnq]|--(repo|repository-file|password-file|password-command|dry-run|quiet|json|help|keep-.*)(=|$))/;

const shellLine = /^(?:export +)?(\w+)=(["']?)(.*?)\2(?:\s+#.*)?$/;

/** Takes variables as a list or a block of `NAME=value` too, as in a shell or a Compose file. */
function variablesIn(value: unknown): unknown {
  const items = itemsOf(value);
  if (!Array.isArray(items)) return value;
  const isBlock = typeof value === 'string' && value.includes('\n');
  const form = isBlock ? shellLine : /^(?:export +)?(\w+)=(["']?)(.*)\2$/s;
  const pairs = items.map((it) => form.exec(String(it)));
  return pairs.includes(null) ? value : Object.fromEntries(pairs.map((it) => [it![1], it![3]]));
}

/** How restic reaches a repository. */
export function resticSettings(f: Fields) {
  const { dir, env, secrets } = f.reading;
  return {
    location: f
      .parsed((text) => {
        secrets.addEmbedded(text);
        return parseLocation(text, dir, env);
      })
      .describe('A folder, or any other location that restic takes.'),
    password: f.secret().optional().describe('The password, exactly as typed.'),
    password_file: f.path().optional().describe('A file that holds the password.'),
    password_command: f.verbatim().optional().describe('A shell command that prints the password.'),
    env: z
      .preprocess(
        variablesIn,
        z.record(
          z
            .string()
            .regex(/^[A-Za-z_]\w*$/, 'is not a valid name for a variable.')
            .refine((name) => !reservedVariable.test(name), 'is set by location and password.'),
          f.parsed((text) => text),
        ),
      )
      .superRefine((variables) => {
        for (const [name, value] of Object.entries(variables)) {
          if (typeof value !== 'string') continue;
          if (isSecretName(name)) secrets.add(value);
          secrets.addEmbedded(value);
        }
      })
      .default({})
      .describe('Variables for the back end, such as AWS_ACCESS_KEY_ID.'),
    options: f
      .list(
        f.parsed((flag) => {
          secrets.addEmbedded(flag);
          if (reservedFlag.test(flag)) throw new Error('is a flag that backup-cells sets itself.');
          if (/^--?[\w-]+ /.test(flag)) throw new Error('must be written as --flag=value.');
          return flag.replace(/(?<=^--[\w-]+=|^)~\/.*/s, (path) => expandHome(path, env));
        }),
      )
      .default([])
      .describe('More global flags for restic, one argument an item.'),
    connections: f.integer(1, 1024).optional().describe('Connections to the back end at once.'),
    pack_size: f
      .size()
      .refine((size) => !(size < 4 * 2 ** 20 || size > 128 * 2 ** 20), 'must be from 4M to 128M.')
      .optional()
      .describe('The size that pack files aim for, from 4M to 128M.'),
    compression: z
      .enum(['auto', 'off', 'fastest', 'better', 'max'])
      .optional()
      .describe('How hard to compress. `fastest` and `better` need restic 0.19.'),
    limit_upload: f.size().optional().describe('The most to upload in a second, such as 2M.'),
    limit_download: f.size().optional().describe('The most to download in a second.'),
    warm_up: f
      .section({
        days: f.integer(1).optional().describe('How long the warm copy stays. Default: 7.'),
        timeout: f.duration().optional().describe('How long to wait for it. Default: 24h.'),
        tier: z.enum(['Standard', 'Bulk', 'Expedited']).optional().describe('The retrieval tier.'),
      })
      .optional()
      .describe('Fetch packs from S3 cold storage before they are read. Needs restic 0.18.'),
    chunker_from: f
      .repositoryName()
      .optional()
      .describe("`init` takes this repository's chunker parameters, so that copies de-duplicate."),
    append_only: f
      .flag()
      .default(false)
      .describe('The server refuses deletions, so forget and prune remove nothing here.'),
    rotating_disks: f
      .integer(1, 100)
      .default(1)
      .describe('How many disks, each with its own repository, take turns here. Default: 1.'),
    lock_wait: f
      .duration()
      .default(600_000)
      .describe("How long to wait for another program's lock. Default: 10m."),
    retries: f
      .integer(0, 20)
      .default(2)
      .describe('How often to try again after a network fault. Default: 2.'),
  };
}

export const passwordKeys = ['password', 'password_file', 'password_command'];

export function checkPassword(repository: object, context: z.RefinementCtx): void {
  const given = passwordKeys.filter((key) => key in repository);
  if (given.length === 1) return;
  context.addIssue({
    code: 'custom',
    message:
      given.length === 0
        ? 'has no password. Add password, password_file or password_command.'
        : `has ${given.join(' and ')}. Keep one of them.`,
  });
}
