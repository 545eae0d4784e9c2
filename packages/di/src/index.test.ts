// The built package, in real processes.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';

const PROGRAMS = join(import.meta.dirname, '../test/programs');
// Inside the checkout, where the name of the package resolves.
const OUT = join(import.meta.dirname, '../.cache', `programs-${process.pid}`);
const TSC = join(
  dirname(createRequire(import.meta.url).resolve('typescript/package.json')),
  'bin/tsc',
);

const SHOP = [
  'making Stock',
  'stock in EUR, limit 5, cycle true',
  ...['a', 'b', 'c', 'd'].map((user) => `cart of ${user} in EUR`),
  'orders closed',
].join('\n');

async function node(args: string[], env = {}) {
  const options = { cwd: PROGRAMS, env: { ...process.env, ...env } };
  const { stdout } = await promisify(execFile)(process.execPath, args, options).catch((error) => {
    throw new Error(error.message + error.stdout);
  });
  return stdout.trim();
}

const legacy = (file: string) => join(OUT, 'legacy', file);
const standard = (file: string) => join(OUT, 'standard', file);
const tsx = (file: string, config: string) =>
  node(['--import', 'tsx', file], { TSX_TSCONFIG_PATH: config });

beforeAll(async () => {
  await node([TSC, '-p', '.', '--outDir', legacy('')]);
  await node([TSC, '-p', 'standard', '--outDir', standard('')]);
  cpSync(join(PROGRAMS, 'circular/package.json'), legacy('circular/package.json'));
}, 120_000);

afterAll(() => rmSync(OUT, { recursive: true, force: true }));

describe('one program runs the same', () => {
  it.each([
    ['by tsc with legacy decorators', () => node([legacy('shop.js')])],
    ['by tsc with standard decorators', () => node([standard('shop.js')])],
    ['under tsx with legacy decorators', () => tsx('shop.ts', 'tsconfig.json')],
    ['under tsx with standard decorators', () => tsx('shop.ts', 'standard/tsconfig.json')],
    ['as plain JavaScript that requires the package', () => node(['shop-plain.cjs'])],
    [
      'without code generation',
      () => node(['--disallow-code-generation-from-strings', legacy('shop.js')]),
    ],
  ])('%s', async (_, run) => {
    expect(await run()).toBe(SHOP);
  });

  it('under vitest', async () => {
    const log = vi.spyOn(console, 'log').mockImplementation(() => {});
    onTestFinished(() => log.mockRestore());
    await import(join(PROGRAMS, 'shop.ts'));
    expect(log.mock.calls).toEqual([[SHOP]]);
  });
});

describe('compilers', () => {
  it('reads parameter types where they are emitted, and fails clearly where they are not', async () => {
    expect(await node([legacy('no-metadata.js')])).toBe('Clock');
    expect(await tsx('no-metadata.ts', 'tsconfig.json')).toBe('MISSING_METADATA');
  });

  it('injects private fields and accessors with standard decorators', async () => {
    expect(await node([standard('standard/private-fields.js')])).toBe('ABA,ABA,ABA');
  });

  it('explains a real circular file import', async () => {
    const report = await node([legacy('circular/main.js')]);
    expect(report).toContain('Eggs.imports[0] is undefined');
    expect(report).toMatch(/parameter 0 of Egg in Eggs .*\n.*forwardRef/);
  });
});

describe('the process', () => {
  function start(mode: string) {
    const child = spawn(process.execPath, [legacy('server.js'), mode]);
    onTestFinished(() => void child.kill('SIGKILL'));
    let output = '';
    child.stdout.on('data', (chunk) => (output += chunk));
    const ended = once(child, 'close').then(([, signal]) => [signal, ...output.trim().split('\n')]);
    const signalAfter = async (text: string, signal: NodeJS.Signals) => {
      await expect.poll(() => output, { timeout: 50_000, interval: 10 }).toContain(text);
      child.kill(signal);
    };
    return { ended, signalAfter };
  }

  it('can exit after a failed boot', async () => {
    expect(await node([legacy('server.js'), 'fail'])).toBe('closed 1\nfailed, 0 listeners');
  });

  it('closes every application on a signal, and then dies of it', async () => {
    const { ended, signalAfter } = start('two');
    await signalAfter('ready', 'SIGTERM');
    expect(await ended).toEqual(['SIGTERM', 'ready', 'closed 1', 'closed 2']);
  });

  it('ends at once on a second signal', async () => {
    const { ended, signalAfter } = start('hang');
    await signalAfter('ready', 'SIGINT');
    await signalAfter('hanging', 'SIGINT');
    expect(await ended).toEqual(['SIGINT', 'ready', 'hanging']);
  });

  it('has a flat heap after a million requests', async () => {
    const { growth, disposed } = JSON.parse(await node(['--expose-gc', legacy('requests.js')]));
    expect(disposed).toBe(105_000);
    expect(growth).toBeLessThan(500_000);
  });
});
