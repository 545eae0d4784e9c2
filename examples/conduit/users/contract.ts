import { defineRoute } from '@cellwork/net/client';
import { z } from 'zod';
import { filled, problem, profile, storable, text, trimmed } from '../shared/schemas.js';

// Lower case can be longer, so the length is checked after it.
const email = storable
  .trim()
  .toLowerCase()
  .max(254)
  .regex(/^[^\s@]+@[^\s@]+$/, 'is invalid');
// A client would take the dots in /profiles/.. for a step along the path.
const username = filled(100).refine((name) => name !== '.' && name !== '..', 'is invalid');
const password = z.string().min(1, "can't be blank").max(1000);

const user = z
  .object({
    email: z.string(),
    token: z.string(),
    username: z.string(),
    bio: z.string(),
    image: z.string(),
  })
  .meta({ id: 'User' });
const ofUser = { response: z.object({ user }) };
const ofProfile = {
  request: z.object({ username: trimmed(100) }),
  response: z.object({ profile }),
  errors: { 404: problem },
};

export const Register = defineRoute('Users:Register', {
  ...ofUser,
  request: z.object({ user: z.object({ username, email, password }) }),
  errors: { 422: problem },
  http: { method: 'POST', path: '/users', status: 201, auth: 'none' },
});

export const Login = defineRoute('Users:Login', {
  ...ofUser,
  request: z.object({ user: z.object({ email: filled(254).toLowerCase(), password }) }),
  errors: { 401: problem },
  http: { method: 'POST', path: '/users/login', auth: 'none' },
});

export const GetUser = defineRoute('Users:Get', {
  ...ofUser,
  http: { method: 'GET', path: '/user' },
});

// Clients clear these with null, and send an empty password to leave it as it is.
const clearable = text(10_000)
  .nullable()
  .transform((value) => value ?? '');
const changes = z
  .object({ username, email, password: z.string().max(1000), bio: clearable, image: clearable })
  .partial();

export const UpdateUser = defineRoute('Users:Update', {
  ...ofUser,
  request: z.object({
    user: changes.refine((given) => Object.keys(given).length > 0, 'needs a field to change'),
  }),
  errors: { 422: problem },
  http: { method: 'PUT', path: '/user' },
});

export const GetProfile = defineRoute('Users:GetProfile', {
  ...ofProfile,
  http: { method: 'GET', path: '/profiles/:username', auth: 'optional' },
});

export const FollowUser = defineRoute('Users:Follow', {
  ...ofProfile,
  http: { method: 'POST', path: '/profiles/:username/follow' },
});

export const UnfollowUser = defineRoute('Users:Unfollow', {
  ...ofProfile,
  http: { method: 'DELETE', path: '/profiles/:username/follow' },
});
