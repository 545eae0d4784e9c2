import { z } from 'zod';
import type { Fields } from './fields.js';

export function dockerSettings(f: Fields) {
  return {
    docker_socket: f
      .path()
      .optional()
      .describe("Docker's or Podman's socket. Default: from DOCKER_HOST, or /var/run/docker.sock."),
  };
}

export function volumeSettings(f: Fields) {
  const volume = f
    .section({
      name: f.text().describe('A volume, or `*` for all that have a name.'),
      except: f.list(f.text()).default([]).describe('With `*`: volumes to leave out.'),
      exclude: f
        .list(f.text())
        .default([])
        .describe('Patterns to leave out of the volume; a leading / is its root.'),
    })
    .refine(({ name, except }) => name === '*' || !except?.length, {
      path: ['except'],
      error: 'belongs with name: "*". For files inside a volume, use exclude.',
    });
  const named = z.preprocess(
    (value) => (typeof value === 'string' ? { name: value } : value),
    volume,
  );
  return { volumes: f.list(named).default([]).describe('Docker volumes to back up.') };
}
