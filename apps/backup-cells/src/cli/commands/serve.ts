import { Option, type Command } from 'commander';
import { action, collect } from '../action.js';

const users = () => import('../actions/serve-users.js');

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

export function register(program: Command): void {
  const serve = program
    .command('serve')
    .description('run a REST server that restic clients back up to; needs no config')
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
    .action(action(async () => (await import('../actions/serve.js')).serve));
  allowSwitchValues(serve);

  const user = serve
    .command('user')
    .description("manage the server's users")
    .configureHelp({ showGlobalOptions: false });
  const onFiles = (name: string, description: string) =>
    user
      .command(name)
      .description(description)
      .option('--path <dir>', 'the data folder')
      .option('--htpasswd-file <file>', 'users and passwords (default: DIR/.htpasswd)')
      .option('--users-file <file>', 'rights and quotas (default: DIR/.users.yml)');
  const withGrant = (command: Command) =>
    command
      .addOption(
        new Option('--rights <rights>', 'what the user may do').choices([
          'read-only',
          'append-only',
          'full',
        ]),
      )
      .option('--quota <size>', 'the most that the user may store, such as 200G, or none');

  withGrant(
    onFiles('add <name>', 'add a user, or change a password; asks for it or reads standard input'),
  ).action(action(async () => (await users()).addUser));
  withGrant(onFiles('set <name>', "change a user's rights or quota")).action(
    action(async () => (await users()).setUser),
  );
  onFiles('remove <name>', 'remove a user; the repositories stay').action(
    action(async () => (await users()).removeUser),
  );
  onFiles('list', 'list the users, with their rights and quotas').action(
    action(async () => (await users()).listUsers),
  );
}
