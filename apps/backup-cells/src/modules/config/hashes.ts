import { createHash } from 'node:crypto';
import { Secrets } from '../secrets/secrets.js';
import type { Plan, Repository } from './config.js';

const hash = (text: string) => createHash('sha256').update(text).digest('hex').slice(0, 16);

/** Stands for a location, and stays when a password in it changes. State files are named by it. */
export function locationHash({ location }: Repository): string {
  const secrets = new Secrets();
  secrets.addEmbedded(location);
  return hash(secrets.redact(location).replace(/\/+$/, ''));
}

/** A hash for each source that a plan names. A dump goes by its name, as the rest may be secret. */
export function sourceHashes(plan: Plan): string[] {
  const { paths, files_from, files_from_verbatim, files_from_raw, dumps, volumes } = plan;
  const sources = {
    path: paths,
    list: [...files_from, ...files_from_verbatim, ...files_from_raw],
    dump: dumps.map(({ name }) => name),
    volume: volumes,
  };
  return Object.entries(sources).flatMap(([kind, items]) =>
    items.map((item) => hash(JSON.stringify([kind, item]))),
  );
}
