import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdtemp } from 'node:fs/promises';
import { Agent, request, type IncomingMessage, type OutgoingHttpHeaders } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { Failure } from '../../../modules/errors/failure.js';

/**
 * Runs rclone until our end of its input closes, which happens even if we are killed, and then
 * removes the spool folder. The traps leave Ctrl-C and systemd's SIGTERM to us, so that the
 * clean-up still runs.
 */
const supervisor = `
  spool=$1; shift; trap '' INT TERM HUP; exec 3<&0
  "$@" </dev/null 3<&- & rclone=$!
  { read -r _ <&3; kill -9 $rclone; } >/dev/null 2>&1 & watcher=$!
  wait $rclone; kill -9 $watcher 2>/dev/null; rm -rf "$spool"`;

/** We read the port from rclone's log and then call it, so the user's settings for those are dropped. */
const ownSettings = /^RCLONE_(VERBOSE|QUIET|SYSLOG|USE_JSON_LOG|LOG_\w+|RC|RC_\w+)$/;

/** The remote's name inside rclone. A remote with options in it would not survive in a URL. */
export const alias = 'backupcellsvault:';

/** One `rclone rcd` on loopback, behind a password that only this process knows. */
export interface RcloneDaemon {
  /** A private local folder for uploads on their way to the remote. */
  readonly spool: string;
  readonly ended: Promise<void>;
  /** Calls rclone's remote control. What is missing is an error with the code ENOENT. */
  call<T>(method: string, parameters: object): Promise<T>;
  get(path: string, headers: OutgoingHttpHeaders): Promise<IncomingMessage>;
  stop(): Promise<void>;
}

export async function startRclone(program: string, remote: string): Promise<RcloneDaemon> {
  const spool = await mkdtemp(join(tmpdir(), 'backup-cells-spool-'));
  const password = randomBytes(24).toString('hex');
  const flags = [
    '--rc-addr=127.0.0.1:0',
    '--rc-serve',
    '--use-server-modtime',
    '--log-file=',
    '--log-level=NOTICE',
  ];
  const child = spawn('/bin/sh', ['-c', supervisor, 'sh', spool, program, 'rcd', ...flags], {
    env: {
      ...Object.fromEntries(
        Object.entries(process.env).filter(([name]) => !ownSettings.test(name)),
      ),
      RCLONE_RC_USER: 'vault',
      RCLONE_RC_PASS: password,
      RCLONE_CONFIG_BACKUPCELLSVAULT_TYPE: 'alias',
      RCLONE_CONFIG_BACKUPCELLSVAULT_REMOTE: remote,
    },
    stdio: ['pipe', 'ignore', 'pipe'],
    detached: true,
  });
  const ended = new Promise<void>((resolve) => child.on('close', resolve).on('error', resolve));
  const agent = new Agent({ keepAlive: true, timeout: 30_000 });
  const stop = () => {
    agent.destroy();
    child.stdin.destroy();
    return ended;
  };

  let lastLine = '';
  const port = await new Promise<number | undefined>((resolve) => {
    createInterface(child.stderr).on('line', (line) => {
      lastLine = line;
      const found = /remote control on \[?http:\/\/127\.0\.0\.1:(\d+)/.exec(line);
      if (found) resolve(Number(found[1]));
    });
    void ended.then(() => resolve(undefined));
    setTimeout(() => resolve(undefined), 60_000).unref();
  });
  if (port === undefined) {
    await stop();
    throw new Failure('failed', `rclone did not start. Is it installed? ${lastLine}`.trim());
  }

  async function send(path: string, headers: OutgoingHttpHeaders, body?: string) {
    const method = body === undefined ? 'GET' : 'POST';
    const auth = `vault:${password}`;
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      request({ host: '127.0.0.1', port, path, method, headers, auth, agent }, resolve)
        .on('error', reject)
        .end(body);
    });
    if (response.statusCode! < 300) return response;
    throw errorOf(response.statusCode!, await text(response));
  }

  return {
    spool,
    ended,
    stop,
    get: send,
    async call<T>(method: string, parameters: object) {
      const headers = { 'content-type': 'application/json' };
      return JSON.parse(
        await text(await send(`/${method}`, headers, JSON.stringify(parameters))),
      ) as T;
    },
  };
}

function errorOf(status: number, body: string): Error {
  const quoted = /"error": *("(?:[^"\\]|\\.)*")/.exec(body)?.[1];
  const message = quoted ? (JSON.parse(quoted) as string) : `status ${status}`;
  const isFull = /no space left|quota ?exceeded|insufficient storage/i.test(message);
  const code = status === 404 ? 'ENOENT' : isFull ? 'ENOSPC' : undefined;
  return Object.assign(new Error(`rclone: ${message}`), { code });
}
