import { setTimeout as sleep } from 'node:timers/promises';
import { Option, type Command } from 'commander';
import { editFile, readOrEmpty } from '../../cells/vault/edit-file.js';
import { fileOf, type ServeFlags } from '../../cells/vault/flags.js';
import { isFolderName } from '../../cells/vault/http/target.js';
import { quoted } from '../../cells/vault/log.js';
import {
  hasUser,
  isUserName,
  parseHtpasswd,
  userNameRule,
  withUser,
} from '../../cells/vault/login/htpasswd.js';
import { hashPassword } from '../../cells/vault/login/password-hash.js';
import { withGrant } from '../../cells/vault/policy/users-edit.js';
import { grantOf, noUsers, parseQuota, parseUsers } from '../../cells/vault/policy/users-file.js';
import { Failure } from '../../modules/errors/failure.js';
import { formatBytes } from '../../modules/text/format.js';
import { action } from '../command.js';
import type { Invocation } from '../invocation.js';
import { table } from '../table.js';
import { readNewPassword } from './serve-password.js';

interface GrantFlags {
  rights?: string;
  quota?: string;
}

/** `serve` has the same options, and commander gives them to whichever command it meets first. */
function filesOf(command: Command) {
  const { path, htpasswdFile, usersFile } = command.optsWithGlobals<ServeFlags>();
  if (!path && !htpasswdFile && !usersFile)
    throw new Failure('usage', 'Give the data folder with --path.');
  return {
    hasPasswords: Boolean(path || htpasswdFile),
    hasGrants: Boolean(path || usersFile),
    passwords: () => fileOf('--htpasswd-file', htpasswdFile, path),
    grants: () => fileOf('--users-file', usersFile, path),
  };
}

function check(name: string, { quota }: GrantFlags): void {
  if (!isUserName(name))
    throw new Failure('usage', `${quoted(name)} cannot be a user. ${userNameRule}`);
  if (quota !== undefined && parseQuota(quota) === null) {
    throw new Failure('usage', '--quota takes a size such as 500M or 2T, or none.');
  }
}

function changeGrant(file: string, name: string, changes: GrantFlags | undefined): Promise<void> {
  return editFile(file, (text) => withGrant(text, file, name, changes));
}

export function userCommand(user: Command): void {
  user.configureHelp({ showGlobalOptions: false });
  const onFiles = (name: string, description: string) =>
    user
      .command(name)
      .description(description)
      .option('--path <dir>', 'the data folder')
      .option('--htpasswd-file <file>', 'users and passwords (default: DIR/.htpasswd)')
      .option('--users-file <file>', 'rights and quotas (default: DIR/.users.yml)');
  const withGrantOptions = (command: Command) =>
    command
      .addOption(
        new Option('--rights <rights>', 'what the user may do').choices([
          'read-only',
          'append-only',
          'full',
        ]),
      )
      .option('--quota <size>', 'the most that the user may store, such as 200G, or none');

  withGrantOptions(
    onFiles('add <name>', 'add a user, or change a password; asks for it or reads standard input'),
  ).action(action(addUser));
  withGrantOptions(onFiles('set <name>', "change a user's rights or quota")).action(
    action(setUser),
  );
  onFiles('remove <name>', 'remove a user; the repositories stay').action(action(removeUser));
  onFiles('list', 'list the users, with their rights and quotas').action(action(listUsers));
}

async function addUser(
  invocation: Invocation,
  name: string,
  { rights, quota }: GrantFlags,
  command: Command,
) {
  check(name, { quota });
  const files = filesOf(command);
  const passwords = files.passwords();
  const grants = rights || quota ? files.grants() : undefined;
  const hash = await hashPassword(await readNewPassword(invocation.signal));
  // The limits come first, so that the user never logs in without them.
  if (grants) await changeGrant(grants, name, { rights, quota });
  let isNew = true;
  await editFile(passwords, (text) => {
    isNew = !hasUser(text, name);
    return withUser(text, name, hash);
  });
  if (!isFolderName(name)) {
    invocation.tell(`No folder can be named ${name}, so --private-repos gives this user no room.`);
  }
  invocation.print({ user: name, added: isNew }, () =>
    isNew ? `Added ${name}.` : `Changed the password of ${name}.`,
  );
}

async function setUser(
  invocation: Invocation,
  name: string,
  { rights, quota }: GrantFlags,
  command: Command,
) {
  check(name, { quota });
  if (!rights && !quota) throw new Failure('usage', 'Give --rights, --quota or both.');
  const files = filesOf(command);
  await changeGrant(files.grants(), name, { rights, quota });
  const passwords = files.hasPasswords ? await readOrEmpty(files.passwords()) : '';
  if (passwords && !hasUser(passwords, name)) {
    invocation.tell(
      `${name} is not in ${files.passwords()}. Check the spelling, unless they log in another way.`,
    );
  }
  invocation.print({ user: name }, () => `Changed ${name}.`);
}

async function removeUser(invocation: Invocation, name: string, _: object, command: Command) {
  const files = filesOf(command);
  const passwords = files.passwords();
  // For one who logs in by certificate or proxy, losing the entry would lift the limits.
  if (!hasUser(await readOrEmpty(passwords), name)) {
    throw new Failure('failed', `${passwords} has no user ${quoted(name)}.`);
  }
  await editFile(passwords, (text) => withUser(text, name, undefined));
  if (files.hasGrants && (await readOrEmpty(files.grants()))) {
    // A running server may believe the password for another second, and needs the limits so long.
    await sleep(2000);
    await changeGrant(files.grants(), name, undefined);
  }
  invocation.print({ user: name }, () => `Removed ${name}. The repositories are still there.`);
}

async function listUsers(invocation: Invocation, _: object, command: Command) {
  const files = filesOf(command);
  const passwords = files.hasPasswords ? files.passwords() : '';
  const { hashes, problems } = parseHtpasswd(await readOrEmpty(passwords), passwords);
  const grants = files.hasGrants ? await readOrEmpty(files.grants()) : '';
  const users = grants ? parseUsers(grants, files.grants()) : noUsers;
  for (const problem of problems) invocation.tell(problem);

  const rows = [...new Set([...hashes.keys(), ...users.byName.keys()])].sort().map((user) => {
    const { rights, quota = null } = grantOf(users, user);
    return { user, has_password: hashes.has(user), rights, quota_bytes: quota };
  });
  invocation.print(rows, () =>
    table(
      ['USER', 'PASSWORD', 'RIGHTS', 'QUOTA'],
      rows.map(({ user, has_password, rights, quota_bytes }) => [
        user,
        has_password ? 'yes' : 'no',
        rights,
        quota_bytes === null ? 'none' : formatBytes(quota_bytes),
      ]),
    ),
  );
}
