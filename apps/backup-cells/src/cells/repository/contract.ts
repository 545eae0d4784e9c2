import { defineRoute } from '@cellwork/net';
import { z } from 'zod';

const named = z.strictObject({ repository: z.string() });

/**
 * Creates a repository, or answers `created: false` where it is there already.
 *
 * Rejects with the code `no_repository` where one that this machine has used is gone or replaced,
 * unless `accept_new` is set, and with `wrong_password` where the present one does not open.
 */
export const InitRepository = defineRoute('Repository:Init', {
  description: 'Create a repository, unless it is there already.',
  request: named.extend({
    chunker_from: z.string().optional(),
    /** The repository that was seen at this location is meant to be gone, empty or another one. */
    accept_new: z.boolean().optional(),
  }),
  response: z.object({ created: z.boolean() }),
});

export const RepositoryExists = defineRoute('Repository:Exists', {
  request: named,
  response: z.object({ exists: z.boolean() }),
});

export const UnlockRepository = defineRoute('Repository:Unlock', {
  description: 'Remove the locks of dead processes. One that may be live stays unless it is named.',
  request: named.extend({
    /** Removes this host's locks, live or not. */
    host: z.string().min(1).optional(),
    /** Removes every lock, live or not. */
    remove_all: z.boolean().optional(),
  }),
  response: z.object({ removed: z.number(), remaining: z.number() }),
});
