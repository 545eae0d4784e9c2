import { z } from 'zod';

/** PostgreSQL cannot store the character NUL, and UTF-8 has no way to write half a character. */
export const storable = z
  .string()
  .refine((value) => !/[\0\p{Surrogate}]/u.test(value), 'has a character that cannot be stored');

export const text = (max: number) => storable.max(max);
/** For looking a name up too, since MySQL ignores spaces at its end and the other two do not. */
export const trimmed = (max: number) => text(max).trim();
export const filled = (max: number) => trimmed(max).min(1, "can't be blank");

/** Kept as it was written, since white space has a meaning in Markdown. MySQL's TEXT counts bytes. */
export const markdown = storable
  .regex(/\S/, "can't be blank")
  .refine((value) => new TextEncoder().encode(value).length <= 65_535, 'is over 65,535 bytes');

export const profile = z
  .object({ username: z.string(), bio: z.string(), image: z.string(), following: z.boolean() })
  .meta({ id: 'Profile' });

/** The shape that the RealWorld specification gives to every error. */
export const problem = z
  .object({ errors: z.object({ body: z.array(z.string()) }) })
  .meta({ id: 'GenericErrorModel' });
