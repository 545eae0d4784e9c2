import { z } from 'zod';

/** PostgreSQL cannot store the character NUL. */
export const text = (max: number) =>
  z
    .string()
    .max(max)
    .regex(/^[^\0]*$/, 'must not hold NUL');
export const filled = (max: number) => text(max).trim().min(1, "can't be blank");

export const profile = z
  .object({ username: z.string(), bio: z.string(), image: z.string(), following: z.boolean() })
  .meta({ id: 'Profile' });

/** The shape that the RealWorld specification gives to every error. */
export const problem = z
  .object({ errors: z.object({ body: z.array(z.string()) }) })
  .meta({ id: 'GenericErrorModel' });
