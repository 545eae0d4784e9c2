// A step of the build. The libraries are in no registry, so the example projects get packed copies,
// with which they install wherever they are copied to.
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './checkout.mjs';
import { main, outputOf } from './command.mjs';

await main(async () => {
  const [starter, conduit] = [join(ROOT, 'examples/starter'), join(ROOT, 'examples/conduit')];
  const pack = ['npm', 'pack', '--workspace', 'packages', '--ignore-scripts', '--loglevel=error'];
  const files = await outputOf([...pack, '--pack-destination', starter]);
  for (const file of files.trim().split('\n'))
    copyFileSync(join(starter, file), join(conduit, file));
});
