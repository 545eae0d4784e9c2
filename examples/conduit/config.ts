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

/** Throws one error that names every variable which is wrong. An empty one counts as not set. */
export function readConfig(env: Record<string, string | undefined> = process.env): Config {
  const parsed = environment.safeParse(
    Object.fromEntries(Object.entries(env).filter(([, value]) => value)),
  );
  if (parsed.success) return parsed.data;
  throw new Error(`The environment is wrong:\n${z.prettifyError(parsed.error)}`);
}
