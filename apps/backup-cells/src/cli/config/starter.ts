import { literal } from '../../modules/text/expand.js';

const usualRetention = '{ last: 3, daily: 7, weekly: 5, monthly: 12 }';

export const noRetention = `# Every snapshot is kept. A policy applies to the old snapshots too, so try it first
    # with "backup-cells forget --dry-run".
    # retention: ${usualRetention}`;

/** JSON strings are YAML too, and quote whatever a path may hold. */
export function quoted(text: string): string {
  return JSON.stringify(literal(text));
}

/** A config for one folder and one repository, with the keys that people want next as comments. */
export function starterConfig(values: {
  plan: string;
  folder: string;
  location: string;
  passwordFile: string;
  /** The repository may hold snapshots, which no policy of ours must touch. */
  mayHaveHistory: boolean;
}): string {
  const retention = values.mayHaveHistory
    ? noRetention
    : `# Each run keeps these snapshots, and removes the others.
    retention: ${usualRetention}`;
  return `# backup-cells. Check this file with "backup-cells config check".
# Relative paths start from this folder; ~ and \${VARIABLES} expand.

repositories:
  main:
    location: ${quoted(values.location)}
    # Without the password nothing can be restored. Keep a copy away from this machine.
    password_file: ${quoted(values.passwordFile)}
    # Keys for a cloud back end:
    # env: { AWS_ACCESS_KEY_ID: '\${S3_KEY}', AWS_SECRET_ACCESS_KEY: '\${S3_SECRET}' }
    # Each check reads the next thirtieth of the data, so that 30 checks read all of it.
    check: { rotate: 30 }
    # Frees the space of the snapshots that the retention removes. To do that less often, replace
    # it by a prune_schedule for the daemon.
    prune: { after_forget: true }

plans:
  ${quoted(values.plan)}:
    repository: main
    paths: [${quoted(values.folder)}]
    # exclude: ['*.tmp', node_modules]
    ${retention}
    # For "backup-cells daemon": every day at 02:00.
    # schedule: '0 2 * * *'
`;
}
