import { join } from 'node:path';
import type { Config } from '../modules/config/config.js';

interface Service {
  config: Config;
  program: readonly string[];
  /** Whom a system unit runs as. Without it, the unit is one for `systemctl --user`. */
  account: string | undefined;
}

/** After the drain, restic gets a minute to remove its lock, and the end hooks still have to run. */
const secondsToStop = 300;

/** The variables that decide which programs, state folder and cache the command line uses. */
const inherited = ['PATH', 'HOME', 'XDG_STATE_HOME', 'XDG_CACHE_HOME', 'TZ'];

export function systemdUnit({ config, program, account }: Service): string {
  const [node, ...words] = [...program, '--config', config.file!, 'daemon'];
  const command = [node, ...words.map((word) => word.replaceAll('$', '$$$$'))];
  const lines = [
    '[Unit]',
    'Description=backup-cells daemon',
    ...(account ? ['Wants=network-online.target', 'After=network-online.target'] : []),
    '',
    '[Service]',
    'Type=exec',
    ...(account ? [`User=${account}`] : []),
    `ExecStart=${command.map(quote).join(' ')}`,
    "ExecReload=/bin/sh -c 'kill -HUP $$MAINPID'",
    ...inherited.flatMap((name) =>
      config.env[name] ? `Environment=${quote(`${name}=${config.env[name]}`)}` : [],
    ),
    '# Optional: NAME=value lines, for ${NAME} in the config.',
    `EnvironmentFile=-${join(config.dir, 'backup-cells.env')
      .replaceAll('%', '%%')
      .replace(/\p{Cc}/gu, '?')}`,
    '# Only the daemon gets SIGTERM: restic before 0.17 would die of it and leave its lock.',
    'KillMode=mixed',
    `TimeoutStopSec=${Math.ceil(config.settings.daemon.drain / 1000) + secondsToStop}`,
    '# Always, since a reload in the instant before Node has started looks like a clean exit.',
    'Restart=always',
    'RestartSec=30',
    'Nice=10',
    'IOSchedulingPriority=7',
    '',
    '[Install]',
    `WantedBy=${account ? 'multi-user.target' : 'default.target'}`,
  ];
  return lines.join('\n');
}

function quote(word: string): string {
  if (/^[\w./:=+-]+$/.test(word)) return word;
  const escaped = word
    .replace(/["\\]/g, '\\$&')
    .replaceAll('%', '%%')
    .replace(
      /\p{Cc}/gu,
      (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
    );
  return `"${escaped}"`;
}
