import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { suggestion } from '../../text/nearest.js';
import type { Fields } from './fields.js';
import { timeLimit } from './hooks.js';
import { parseSubset } from './subset.js';

/** A plan's keys of this form are the user's own, for a pipeline's commands and scripts. */
export const customKey = /^custom_\w+$/;

/** It is also the name of a file in `pipelines/`, so it can hold no path. */
export const pipelineName = /^[\p{L}\p{N}][\p{L}\p{N}_.-]{0,63}$/u;

const operations = ['backup', 'forget', 'prune', 'check', 'copy', 'drill'] as const;

function stepSettings(f: Fields) {
  const operation = f.parsed((text) => {
    const known = operations.find((name) => name === text);
    if (known) return known;
    throw new Error(
      `is not a step. ${suggestion(text, operations)} For a command, write "command: …".`,
    );
  });
  const detailed = f
    .section({
      command: f.verbatim().optional().describe('A shell command, or a script with a `#!` line.'),
      timeout: timeLimit(f)
        .optional()
        .describe('How long the command may take. Default: no limit.'),
      check: f
        .section({
          read_data: f.flag().optional().describe('Read all the data.'),
          read_data_subset: f.parsed(parseSubset).optional().describe('Read a part, such as `5%`.'),
        })
        .refine(
          (check) => !(check.read_data && check.read_data_subset),
          'can have only one of them.',
        )
        .optional()
        .describe("A check that reads this much, in place of the repository's setting."),
    })
    .refine(
      (step) => 'command' in step !== 'check' in step,
      'needs exactly one of command and check.',
    )
    .refine(
      (step) => !('check' in step && 'timeout' in step),
      'has a timeout, which is for a command.',
    );
  return z.union([operation, detailed]);
}

export type Step = z.output<ReturnType<typeof stepSettings>>;

export const defaultSteps: readonly Step[] = ['backup', 'forget', 'check'];

export type Pipeline = { steps: readonly Step[] } | { script: string };

/** Whether a pipeline does more than operations, which have audit records of their own. */
export function hasOwnCommands(pipeline: Pipeline): boolean {
  return 'script' in pipeline || pipeline.steps.some((it) => typeof it !== 'string' && !it.check);
}

export const topSettings = (f: Fields) => ({
  pipelines: z
    .record(
      z.string().regex(pipelineName, 'is not a valid name. Use letters, digits, "_", "." and "-".'),
      z.array(stepSettings(f)).min(1),
    )
    .default({})
    .describe(
      `Lists of steps for \`run\`. A step is a command, or one of: ${operations.join(', ')}.`,
    ),
});

export function planSettings(f: Fields) {
  const { pipelines, plans } = Object(f.reading.document) as Record<string, unknown>;
  const listed = [...Object.keys(Object(pipelines)), 'default'];
  const value = f.parsed((text) => text);
  const scalar = z.preprocess(
    (given) => (typeof given === 'object' ? given : String(given)),
    value,
  );
  const custom: object = Object.fromEntries(
    Object.values(Object(plans))
      .flatMap((plan) => Object.keys(Object(plan)))
      .filter((key) => customKey.test(key))
      .map((key) => [key, z.union([z.array(scalar), scalar]).optional()]),
  );
  return {
    ...custom,
    pipeline: f
      .parsed((name) => {
        const isScript =
          pipelineName.test(name) && existsSync(join(f.reading.dir, 'pipelines', name));
        if (isScript || listed.includes(name)) return name;
        throw new Error(
          `there is no pipeline "${name}", here or in pipelines/. ${suggestion(name, listed)}`,
        );
      })
      .default('default')
      .describe('The pipeline that `run` and the schedule use. Default: `default`.'),
  };
}
