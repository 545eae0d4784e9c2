import { get, type IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import { z } from 'zod';
import type { Config, Plan } from '../config/config.js';
import { Failure, messageOf } from '../errors/failure.js';

export interface Volume {
  name: string;
  /** Its data on this machine. */
  path: string;
}

const volumeList = z.object({
  Volumes: z.array(z.object({ Name: z.string(), Mountpoint: z.string() })).nullable(),
});
const timeoutMs = 60_000;
const anonymous = /^[0-9a-f]{48,}$/;

export async function listVolumes(config: Config, signal: AbortSignal): Promise<Volume[]> {
  const socketPath = socketOf(config);
  try {
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      const request = get({ socketPath, path: '/volumes', signal, agent: false }, resolve);
      request.setTimeout(timeoutMs, () => request.destroy(new Error('no answer in a minute')));
      request.on('error', reject);
    });
    const body = await text(response);
    if (response.statusCode !== 200) throw new Error(`HTTP ${response.statusCode}`);
    const { Volumes } = volumeList.parse(JSON.parse(body));
    return (Volumes ?? [])
      .map(({ Name, Mountpoint }) => ({ name: Name, path: Mountpoint }))
      .sort((a, b) => (a.name < b.name ? -1 : 1));
  } catch (error) {
    signal.throwIfAborted();
    throw new Failure(
      'failed',
      `Cannot list Docker's volumes at ${socketPath}: ${messageOf(error)}. ` +
        'Check that Docker runs and that this user may use its socket, or set docker_socket.',
    );
  }
}

function socketOf({ settings, env }: Config): string {
  if (settings.docker_socket) return settings.docker_socket;
  const host = env['DOCKER_HOST'] || 'unix:///var/run/docker.sock';
  if (host.startsWith('unix://')) return host.slice('unix://'.length);
  throw new Failure(
    'config',
    "DOCKER_HOST is not a unix:// socket, and volumes are read from this machine's disk. Set docker_socket.",
  );
}

/** The volumes that a plan asks for. One that is named takes its own options, not those of `*`. */
export function chooseVolumes(wanted: Plan['volumes'], existing: readonly Volume[]) {
  const all = wanted.find(({ name }) => name === '*');
  const chosen = existing.flatMap((volume) => {
    const isCovered = all && !anonymous.test(volume.name) && !all.except.includes(volume.name);
    const entry = wanted.find(({ name }) => name === volume.name) ?? (isCovered ? all : undefined);
    return entry ? [{ ...volume, exclude: entry.exclude }] : [];
  });
  const missing = wanted
    .map(({ name }) => name)
    .filter((name) =>
      name === '*' ? chosen.length === 0 : !chosen.some((it) => it.name === name),
    );
  return { chosen, missing };
}
