// The machines, disks and repositories of the model test, and the real programs that run on them.
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { execa } from 'execa';
import { freePort } from '../../../../scripts/testbed/ports.mjs';
import { program } from '../../../../scripts/testbed/programs.mjs';
import { createRepository, restServerPath } from '../../../../scripts/testbed/restic.mjs';
import { scratchFolder } from '../../../../scripts/testbed/scratch.mjs';
import { startServer } from '../../../../scripts/testbed/server.mjs';

const ownBin = fileURLToPath(new URL('../../bin/backup-cells.js', import.meta.url));
const password = 'correct-horse-battery';

export class World {
  dir = scratchFolder('model');
  /** How far the machines' clock is off, in milliseconds. */
  skew = 0;
  isMounted = true;
  #version = 0;
  #server;
  #serverUrl;

  constructor(restic, bin = ownBin) {
    Object.assign(this, { resticPath: restic, bin });
    for (const name of ['local', 'mirror']) createRepository(this.path(name), password);
    this.write(
      'clock.cjs',
      `const { now } = Date; Date.now = () => now() + Number(process.env.SKEW);`,
    );
    // Go reads the clock past any library, so the real restic is told the time.
    const script = `#!/bin/sh
case " $* " in *" --time="*) ;; *" backup "*)
  set -- "$@" "--time=$(date -u -d "$(cat '${this.path('skew')}') seconds" '+%F %T.%N')" ;;
esac
exec '${restic}' "$@"\n`;
    fs.writeFileSync(this.path('restic'), script, { mode: 0o755 });
  }

  path = (...parts) => join(this.dir, ...parts);

  write(name, content) {
    fs.mkdirSync(dirname(this.path(name)), { recursive: true });
    fs.writeFileSync(this.path(name), content);
  }

  /** Every file is written once, and all have one size. */
  addFiles(folder, count) {
    for (let i = 0; i < count; i++) {
      const name = `f${String(++this.#version).padStart(6, '0')}`;
      this.write(`${folder}/${name}`, `text of ${name}`);
    }
  }

  remove(name) {
    fs.rmSync(this.path(name), { recursive: true, force: true });
  }

  /** The files under a folder by their path below it, or null if it is not there. */
  filesIn(folder) {
    if (!fs.existsSync(this.path(folder))) return null;
    const names = fs
      .readdirSync(this.path(folder), { recursive: true })
      .filter((name) => {
        const stats = fs.lstatSync(this.path(folder, name));
        return stats.isFile() && (stats.mode & 0o400) !== 0;
      })
      .sort();
    return new Map(names.map((name) => [name, fs.readFileSync(this.path(folder, name), 'utf8')]));
  }

  /** Starts backup-cells. A backup runs with no privileges, in a namespace that may have the disk mounted. */
  start(config, args) {
    const local = { location: this.path('local'), password, lock_wait: '0', ...config.local };
    const mirror = { location: this.path('mirror'), password };
    const { host, state_dir, plans } = config;
    const settings = {
      host,
      state_dir,
      plans,
      restic: './restic',
      repositories: { local, mirror },
    };
    this.write('backup-cells.yml', JSON.stringify(settings));
    this.write('skew', String(this.skew / 1000));
    const mount = this.isMounted ? 'mount --bind disk docs/disk && ' : '';
    const unshare = program('unshare');
    const inner = `${mount}exec '${unshare}' --map-user=1000 --map-group=1000 "$@"`;
    const command = [process.execPath, '-r', './clock.cjs', this.bin, '--json', ...args];
    if (args[0] === 'backup') command.unshift(unshare, '-rm', 'sh', '-c', inner, 'sh');
    return execa(command[0], command.slice(1), {
      cwd: this.dir,
      env: { PATH: process.env.PATH, HOME: this.dir, TZ: 'UTC', SKEW: String(this.skew) },
      extendEnv: false,
      reject: false,
      detached: true,
    });
  }

  restic(repository, args) {
    return execa(this.resticPath, ['-r', this.path(repository), '--no-cache', ...args], {
      cwd: this.dir,
      env: { RESTIC_PASSWORD: password },
    });
  }

  /** The snapshots by the id that they were saved under, without those that only mark another. */
  async snapshots(repository) {
    const { stdout } = await this.restic(repository, ['snapshots', '--json', '--no-lock']);
    const real = JSON.parse(stdout).filter(({ paths }) => !paths[0].startsWith('/unsound-'));
    return new Map(real.map((it) => [it.original ?? it.id, it.id]));
  }

  async pathsIn(id) {
    const { stdout } = await this.restic('local', ['ls', '--json', '--no-lock', id]);
    const nodes = stdout.split('\n').map((line) => JSON.parse(line));
    return nodes.flatMap(({ type, path }) =>
      type === 'file' ? path.slice(this.dir.length + 1) : [],
    );
  }

  locks = () => fs.readdirSync(this.path('local/locks')).filter((name) => name.length === 64);

  /** The settings that reach `local` through a server that refuses deletions. */
  async appendOnly() {
    if (!this.#server) {
      const address = `127.0.0.1:${await freePort()}`;
      const args = ['--no-auth', '--append-only', `--path=${this.dir}`, `--listen=${address}`];
      this.#server = await startServer({ command: restServerPath(), args, ready: /start server/ });
      this.#serverUrl = `rest:http://${address}/local`;
    }
    return { location: this.#serverUrl, append_only: true };
  }

  async close() {
    await this.#server?.stop();
  }
}
