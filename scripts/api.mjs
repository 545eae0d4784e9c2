// npm run api: rewrites the checked-in reports of the public API, the config reference and
// the diagram of the application.
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, relative } from 'node:path';
import { ROOT } from './checkout.mjs';
import { main } from './command.mjs';
import { CONFIG_REFERENCE, describeConfig } from './docs/config-reference.mjs';
import { configSchema } from './docs/vocabulary.mjs';
import { installAndBuild } from './setup/workspaces.mjs';

await main(async () => {
  await installAndBuild();
  const { describeApi, ENTRIES } = await import('./api-report.mjs');
  const reports = ENTRIES.map((entry) => ({ path: entry.report, text: describeApi(entry) }));
  for (const { path } of reports) rmSync(dirname(path), { recursive: true, force: true });
  reports.push({ path: CONFIG_REFERENCE, text: describeConfig(await configSchema()) });
  const { ARCHITECTURE, withDiagram } = await import('./docs/architecture-diagram.mjs');
  reports.push({ path: ARCHITECTURE, text: await withDiagram(readFileSync(ARCHITECTURE, 'utf8')) });
  for (const { path, text } of reports) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text);
    console.log(relative(ROOT, path));
  }
});
