import { existsSync } from 'node:fs';
import { Option, type Command } from 'commander';
import { settingsOf, type ServeFlags } from '../../cells/vault/flags.js';
import { Failure } from '../../modules/errors/failure.js';
import { action, addCommand, collect } from '../command.js';
import type { Invocation } from '../invocation.js';

export function serveCommand(command: Command): void {
  command
    .option('--path <dir>', 'the data folder')
    .option('--rclone <remote>', 'keep the repositories on this rclone remote instead')
    .option('--listen <address>', 'HOST:PORT, :PORT or unix:PATH (default: 127.0.0.1:8000)')
    .option('--no-auth', 'let everyone in')
    .option('--htpasswd-file <file>', 'users and passwords (default: DIR/.htpasswd)')
    .option('--users-file <file>', 'rights and quotas (default: DIR/.users.yml)')
    .option('--proxy-auth-username <header>', "take the user from a proxy's header")
    .option('--trusted-proxy <address>', "believe this peer's headers; may be repeated", collect)
    .option('--private-repos', 'keep users to the repositories under their own name')
    .option('--append-only', 'let nobody delete anything but locks')
    .option('--max-size <size>', 'the limit for all repositories together: bytes, or 500G')
    .option('--no-verify-upload', 'skip the SHA-256 check of uploads')
    .option('--group-accessible-repos', "open new files and folders to the server's group")
    .option('--tls', 'serve HTTPS')
    .option('--tls-cert <file>', 'the certificate (default: DIR/public_key)')
    .option('--tls-key <file>', 'its key (default: DIR/private_key)')
    .addOption(
      new Option('--tls-min-ver <version>', 'the lowest TLS version')
        .choices(['1.2', '1.3'])
        .default('1.2'),
    )
    .option('--tls-client-ca <file>', 'log users in by a certificate of this authority')
    .option('--prometheus', 'serve /metrics')
    .option('--prometheus-no-auth', 'ask no password for /metrics')
    .option('--log <file>', 'write an access log; - is standard output')
    .option('--debug', 'log every request, and why one is refused')
    .action(action(serve));
  allowSwitchValues(command);
  addCommand(
    command,
    'user',
    "manage the server's users",
    async () => (await import('./serve-users.js')).userCommand,
  );
}

async function serve(invocation: Invocation, flags: ServeFlags): Promise<number> {
  if (flags.debug) process.env['LOG_LEVEL'] = 'DEBUG';
  if (flags.log === '-' && invocation.options.json) {
    throw new Failure('usage', '--log - and --json both need standard output. Give --log a file.');
  }
  const settings = settingsOf(flags);
  const { noAuth, proxyAuthUsername, htpasswdFile } = settings;
  if (!noAuth && !proxyAuthUsername && htpasswdFile && !existsSync(htpasswdFile)) {
    throw new Failure(
      'config',
      `The password file ${htpasswdFile} does not exist. Add a user with ` +
        '"backup-cells serve user add NAME", or let everyone in with --no-auth.',
    );
  }

  // Loaded apart, so that `serve user` starts without the server.
  return (await import('./serve-run.js')).runServer(invocation, settings, flags);
}

/** rest-server's switches may be written `--tls=true` or `--tls=false`, as Go programs allow. */
function allowSwitchValues(command: Command): void {
  const parse = command.parseOptions.bind(command);
  command.parseOptions = (args) =>
    parse(
      args.flatMap((arg) => {
        const [, flag, on] = /^(--[\w-]+)=(?:(true|t|1)|false|f|0)$/i.exec(arg) ?? [];
        const option = command.options.find(({ long }) => long === flag);
        if (!option || option.required) return [arg];
        return on ? [flag!] : [];
      }),
    );
}
