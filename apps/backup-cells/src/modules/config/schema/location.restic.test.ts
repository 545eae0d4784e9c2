import { chmodSync, existsSync, renameSync } from 'node:fs';
import { expect, test } from 'vitest';
import { createWorkspace } from '../../../../test/workspace.js';
import { RunBackup } from '../../../cells/backup/contract.js';
import { parseLocation, spellLocation } from './location.js';

const parse = (text, dir = '/etc/backup') => parseLocation(text, dir, { HOME: '/home/me' });

test.each([
  ['me@nas:/backups', 'sftp:user@host'],
  ['me@nas/backups', 'sftp:user@host'],
  ['nas:backups', 'looks remote'],
  ['S3:host/bucket', 'looks remote'],
  [' s3:host/bucket', 'looks remote'],
  ['sftp//nas/backups', 'looks remote'],
  ['192.0.2.7/backups', 'address of a server'],
  ['smb://nas/backups', 'back end in front'],
  ['\\\\nas\\backups', 'share'],
  ['//nas/backups', 'share'],
  ['D:\\backups', 'Windows'],
  ['$HOME/backups', 'not expanded'],
  ['/media/$USER/disk', 'not expanded'],
  ['/mnt/$(hostname)', 'not expanded'],
  ['%USERPROFILE%/backups', 'not expanded'],
  ['/mnt/{{ disk }}', 'not expanded'],
  ['~me/backups', 'not expanded'],
  ['"/mnt/disk"', 'quote'],
])('%s is refused, unless it is said to be a folder', (text, why) => {
  expect(() => parse(text)).toThrow(why);
  const folder = parse(`local:${text}`);
  expect(parse(spellLocation(folder))).toBe(folder);
});

test.each([
  ['repo', '/etc/backup/repo'],
  ['~/repo', '/home/me/repo'],
  ['./me@nas:/x', '/etc/backup/me@nas:/x'],
  ['/mnt/10:30/me@home/100%', '/mnt/10:30/me@home/100%'],
  ['/run/gvfs/smb-share:server=nas,share=c$/repo', '/run/gvfs/smb-share:server=nas,share=c$/repo'],
  ['sftp:me@nas:/x', 'sftp:me@nas:/x'],
])('%s is taken', (text, location) => expect(parse(text)).toBe(location));

test('a repository that is already in such a folder is still used', async () => {
  const w = await createWorkspace();
  renameSync(w.path('repo'), w.path('nas:repo'));
  expect(parse('nas:repo', w.dir)).toBe(w.path('nas:repo'));
  expect((await w.cli('-c', 'new.yml', 'config', 'init', 'docs', 'nas:other')).exitCode).toBe(2);
  expect(existsSync(w.path('new.yml'))).toBe(false);
});

test.each([
  ['a back end', ':alias'],
  ['a remote of its config', 'my-nas'],
])('rclone gets a secret parameter of %s, and not in its arguments', async (_, remote) => {
  const w = await createWorkspace();
  w.write('.config/rclone/rclone.conf', '[my-nas]\ntype = alias\nremote = /nowhere\n');
  w.write('spy', `#!/usr/bin/env bash\necho "$@" >> ${w.path('arguments')}\nexec rclone "$@"\n`);
  chmodSync(w.path('spy'), 0o755);
  // The repository is found only if the parameter that holds the secret arrives.
  const location = `rclone:${remote},remote=':local,pass=hunter2:${w.dir}':repo`;
  const options = [`--option=rclone.program=${w.path('spy')}`];
  w.configure({ repositories: { local: { location, options } } });
  const [record] = await (await w.boot()).call(RunBackup, { plan: 'docs' });
  expect(record).toMatchObject({ status: 'success', error: null });
  expect(w.read('arguments')).toContain('serve restic');
  expect(w.read('arguments')).not.toContain('hunter2');
});
