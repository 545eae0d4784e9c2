import { spawn } from 'node:child_process';
import type { Socket as Datagrams } from 'node:dgram';
import { existsSync } from 'node:fs';
import type { Socket } from 'node:net';
import { hostname } from 'node:os';
import { facilities } from '../config/schema/logging.js';
import type { Entry } from './entry.js';

interface Target {
  address: string;
  facility: keyof typeof facilities;
}
type Send = (entry: Entry, text: string) => void;

const tag = 'backup-cells';
/** RFC 5424 asks every receiver to take messages this long. */
const maxBytes = 2048;
const severities = { CRITICAL: 2, ERROR: 3, WARNING: 4, INFO: 6, DEBUG: 7 };
const priorities = {
  CRITICAL: 'crit',
  ERROR: 'err',
  WARNING: 'warning',
  INFO: 'info',
  DEBUG: 'debug',
};

const senders = new Map<string, Send>();

/**
 * The sockets stay open until the process ends, and do not keep it alive. A daemon makes a logger at
 * each reload, so loggers share them, and the one that opened them hears of their faults.
 */
export function openSyslog(target: Target, onError: (error: Error) => void): Send {
  const key = `${target.facility} ${target.address}`;
  const open = target.address.startsWith('udp://') ? overUdp : local;
  if (!senders.has(key)) senders.set(key, open(target, onError));
  return senders.get(key)!;
}

function overUdp({ address, facility }: Target, onError: (error: Error) => void): Send {
  const url = new URL(address);
  const isV6 = url.hostname.startsWith('[');
  const host = isV6 ? url.hostname.slice(1, -1) : url.hostname;
  let socket: Datagrams | undefined;
  return ({ level, time }, text) => {
    const { createSocket } = process.getBuiltinModule('node:dgram');
    socket ??= createSocket(isV6 ? 'udp6' : 'udp4')
      .on('error', onError)
      .unref();
    const priority = facilities[facility] * 8 + severities[level];
    const header = `<${priority}>1 ${time.toISOString()} ${hostname()} ${tag} ${process.pid} - -`;
    const packet = new Uint8Array(maxBytes);
    const { written } = new TextEncoder().encodeInto(`${header} ${text}`, packet);
    socket.send(packet, 0, written, Number(url.port || 514), host, (error) => {
      if (error) onError(error);
    });
  };
}

/** The system's socket takes datagrams, which Node cannot send, so logger(1) sends them. */
function local({ address, facility }: Target, onError: (error: Error) => void): Send {
  const path = address === 'local' ? process.platform === 'linux' && '/dev/log' : address;
  const inputs = new Map<Entry['level'], Socket>();
  const start = (level: Entry['level']) => {
    const socket = address === 'local' ? [] : ['-u', address];
    const args = ['-t', tag, '-p', `${facility}.${priorities[level]}`, ...socket];
    // Detached, so that it outlives a Ctrl-C and passes on the last lines. It ends with its input.
    const child = spawn('logger', args, { stdio: ['pipe', 'ignore', 'ignore'], detached: true });
    child.on('error', onError).on('close', (code) => {
      inputs.delete(level);
      onError(new Error(`logger ended with code ${code}.`));
    });
    child.unref();
    const input = (child.stdin as Socket).on('error', onError).unref();
    inputs.set(level, input);
    return input;
  };
  return ({ level }, text) => {
    // logger(1) says nothing of a socket that is missing.
    if (path && !existsSync(path)) throw new Error(`no syslog daemon listens at ${path}.`);
    const input = inputs.get(level) ?? start(level);
    if (input.writableNeedDrain) onError(new Error('it takes no more lines.'));
    else input.write(`${text}\n`);
  };
}
