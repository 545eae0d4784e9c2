import { defineEvent, defineRoute } from '@cellwork/net';
import { z } from 'zod';
import { eventNames } from './events.js';
import { allRights } from './policy/grant.js';

export const StartVault = defineRoute('Vault:Start', {
  description: 'Starts the REST server, and gives its address.',
  response: z.object({ url: z.string() }),
});

export const ReloadVault = defineRoute('Vault:Reload', {
  description: 'Reads users and certificates now, and opens the access log anew.',
});

export const StopVault = defineRoute('Vault:Stop', {
  description: 'Lets running requests end, and stops the REST server.',
});

export const Authorize = defineRoute('Vault:Authorize', {
  description: 'Says what a user may do in a repository. The server asks for every request.',
  request: z.object({ user: z.string().nullable(), repository: z.string() }),
  response: z.object({ rights: z.enum(allRights), quota: z.number().optional() }),
});

export const VaultReported = defineEvent(
  'Vault:Reported',
  z.object({
    event: z.enum(eventNames),
    at: z.string(),
    user: z.string().nullable(),
    address: z.string(),
    repository: z.string(),
    object: z.string(),
    snapshot_id: z.string().nullable(),
    count: z.number(),
    message: z.string(),
  }),
);
