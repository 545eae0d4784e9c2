import { existsSync, readFileSync } from 'node:fs';
import { parseEnv } from 'node:util';
import { z } from 'zod';

const CELLS = ['Users', 'Articles', 'Comments'] as const;

const environment = z
  .object({
    PORT: z.coerce.number().int().min(0).max(65_535).default(3000),
    HOST: z.string().default('127.0.0.1'),
    DATABASE_URL: z
      .string()
      .regex(/^(sqlite:|(postgres|postgresql|mysql|mariadb):\/\/)/, {
        error: 'must start with sqlite:, postgres:// or mysql://',
      })
      .default('sqlite:conduit.db'),
    PREPARED_STATEMENTS: z.stringbool().default(true),
    NATS_URL: z.string().optional(),
    CELLS: z
      .string()
      .transform((names) => names.split(',').map((name) => name.trim()))
      .pipe(z.array(z.enum(CELLS)))
      .default([...CELLS]),
    JWT_SECRET: z.string().min(32).optional(),
    LOG_LEVEL: z
      .string()
      .toLowerCase()
      .pipe(z.enum(['silent', 'error', 'warn', 'info', 'debug']))
      .default('info'),
  })
  .refine(({ CELLS: own, NATS_URL }) => NATS_URL || CELLS.every((name) => own.includes(name)), {
    path: ['CELLS'],
    error: 'leaves some cells to another process, so NATS_URL is needed',
  });

export type Config = z.output<typeof environment>;

/** The process's variables, over those of a file `.env` in the working folder. */
function readEnvironment(): Record<string, string | undefined> {
  if (!existsSync('.env')) return process.env;
  // Windows may save it as UTF-16, or with a byte order mark, which the decoder drops.
  const bytes = readFileSync('.env');
  const text = new TextDecoder(bytes[0] === 0xff ? 'utf-16le' : 'utf-8').decode(bytes);
  return { ...parseEnv(text), ...process.env };
}

/** Throws one error that names every variable which is wrong. An empty one counts as not set. */
export function readConfig(env = readEnvironment()): Config {
  const parsed = environment.safeParse(
    Object.fromEntries(Object.entries(env).filter(([, value]) => value)),
  );
  if (parsed.success) return parsed.data;
  throw new Error(`The environment is wrong:\n${z.prettifyError(parsed.error)}`);
}
