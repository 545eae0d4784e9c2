import { join } from 'node:path';
import { z } from 'zod';
import { readJsonFile, writeJsonFile } from '../../modules/state/json-file.js';

const rotationFile = z.object({ version: z.literal(1), parts: z.int(), last: z.int() });

/** The next part of a repository's data to read. Call `advance` once that part has passed its check. */
export async function nextPart(stateDir: string, repository: string, parts: number) {
  const path = join(stateDir, 'rotations', `${repository}.json`);
  const saved = await readJsonFile(path, rotationFile);
  const part = saved?.parts === parts ? (saved.last % parts) + 1 : 1;
  const next = { version: 1, parts, last: part };
  return { subset: `${part}/${parts}`, advance: () => writeJsonFile(path, next) };
}
