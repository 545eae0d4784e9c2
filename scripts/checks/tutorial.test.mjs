import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { ROOT, tool } from '../checkout.mjs';
import { outputOf } from '../command.mjs';
import { readPages } from '../docs/pages.mjs';
import { startNats } from '../testbed/nats.mjs';

const blocksOf = (path) => readPages().find((page) => page.path === path).blocks;

/** The starter's settings, inside the checkout, so that imports find its node_modules. */
function project() {
  mkdirSync(join(ROOT, '.cache'), { recursive: true });
  const cwd = mkdtempSync(join(ROOT, '.cache/tutorial-'));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  for (const name of ['package.json', 'tsconfig.json']) {
    cpSync(join(ROOT, 'examples/starter', name), join(cwd, name));
  }
  return cwd;
}

async function start(cwd) {
  await outputOf([process.execPath, tool('tsc')], { cwd });
  const env = { ...process.env };
  if (existsSync(join(cwd, 'warehouse.ts'))) {
    const nats = await startNats();
    onTestFinished(() => nats.close());
    env.NATS_URL = nats.url;
    const warehouse = spawn(process.execPath, ['dist/warehouse.js'], { cwd, env });
    onTestFinished(() => void warehouse.kill('SIGKILL'));
    await once(warehouse.stdout, 'data');
  }
  return (await outputOf([process.execPath, 'dist/main.js'], { cwd, env })).trimEnd();
}

test('each step of the tutorial prints what the page says', async () => {
  const cwd = project();
  let steps = 0;
  for (const { language, text } of blocksOf('docs/tutorial.md')) {
    if (language === 'ts') writeFileSync(join(cwd, text.match(/^\/\/ (\S+)/)[1]), text);
    if (language === 'text') expect(await start(cwd), `step ${++steps}`).toBe(text);
  }
  expect(steps).toBe(4);
});

test('the program in the README prints what its comment says', async () => {
  const cwd = project();
  const { text } = blocksOf('README.md').find(({ language }) => language === 'ts');
  writeFileSync(join(cwd, 'main.ts'), text);
  expect(await start(cwd)).toBe(text.match(/console\.log.* \/\/ (.*)/)[1]);
});
