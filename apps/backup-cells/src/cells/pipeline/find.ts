import { constants } from 'node:fs';
import { access, readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { Config } from '../../modules/config/config.js';
import { defaultSteps, pipelineName, type Pipeline } from '../../modules/config/schema/pipeline.js';
import { Failure, hasErrno } from '../../modules/errors/failure.js';
import { suggestion } from '../../modules/text/nearest.js';

export async function findPipeline(config: Config, name: string): Promise<Pipeline> {
  const { pipelines } = config.settings;
  const folder = join(config.dir, 'pipelines');
  const files = await namesIn(folder);
  const steps = Object.hasOwn(pipelines, name) ? pipelines[name] : undefined;
  if (files.includes(name)) {
    const script = join(folder, name);
    if (steps)
      throw new Failure(
        'config',
        `The pipeline "${name}" is both in the config and in ${script}. Keep one.`,
      );
    if (await isExecutable(script)) return { script };
    throw new Failure(
      'config',
      `The pipeline ${script} is not an executable file. Run chmod +x on it.`,
    );
  }
  if (steps || name === 'default') return { steps: steps ?? defaultSteps };
  const known = new Set(['default', ...Object.keys(pipelines), ...files]);
  throw new Failure('usage', `There is no pipeline "${name}". ${suggestion(name, [...known])}`);
}

async function namesIn(folder: string): Promise<string[]> {
  try {
    return (await readdir(folder)).filter((name) => pipelineName.test(name));
  } catch (error) {
    if (hasErrno(error, 'ENOENT', 'ENOTDIR')) return [];
    throw error;
  }
}

async function isExecutable(path: string): Promise<boolean> {
  try {
    await access(path, constants.X_OK);
    return (await stat(path)).isFile();
  } catch {
    return false;
  }
}
