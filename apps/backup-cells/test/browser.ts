import { readFileSync } from 'node:fs';
import axe from 'axe-core';
import { chromium } from 'playwright-core';
import { afterAll, expect, onTestFinished } from 'vitest';
import { program } from '../../../scripts/testbed/programs.mjs';

let launched;
afterAll(async () => (await launched)?.close());

/**
 * Opens an address in Chromium, until the test ends. The test fails if the page throws, breaks its
 * content security policy, opens a dialog or asks another origin for anything.
 */
export async function openPage(url, options = {}) {
  launched ??= chromium.launch({
    executablePath: program('chromium'),
    args: ['--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
  });
  const browser = await launched;
  const settings = { locale: 'en-GB', timezoneId: 'UTC', reducedMotion: 'reduce', ...options };
  const page = await browser.newPage(settings);
  page.setDefaultTimeout(60_000);
  const faults = [];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('dialog', (dialog) => faults.push(`A dialog: ${dialog.message()}`) && dialog.dismiss());
  page.on(
    'console',
    (line) => /Security Policy|Trusted/.test(line.text()) && faults.push(line.text()),
  );
  page.on('request', (sent) => {
    if (new URL(sent.url()).origin !== new URL(url).origin) faults.push(sent.url());
  });
  onTestFinished(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
  await page.goto(url);

  const named = (role) => (name) => page.getByRole(role, { name, exact: typeof name === 'string' });
  return {
    page,
    link: named('link'),
    button: named('button'),
    choose: (label, option) => named('combobox')(label).selectOption(option),
    see: (text, where = page) => where.getByText(text).first().waitFor(),

    /** Waits until the list of files has these names, in this order. */
    lists: (names) =>
      expect
        .poll(() => page.locator('[role=gridcell] > a').allTextContents(), { timeout: 60_000 })
        .toEqual(names),

    async download(control) {
      const [download] = await Promise.all([page.waitForEvent('download'), control.click()]);
      const file = await download.path();
      return { name: download.suggestedFilename(), file, text: readFileSync(file, 'utf8') };
    },

    /** All of axe's rules, on what is in view; and nothing may be wider than the window. */
    async isAccessible() {
      if (!(await page.evaluate('"axe" in window'))) await page.evaluate(axe.source);
      const violations = await page.evaluate(async () => {
        const found = await window.axe.run({ resultTypes: ['violations'], preload: false });
        return found.violations.flatMap(({ id, nodes }) =>
          nodes.map(({ html }) => `${id}: ${html}`),
        );
      });
      expect(violations).toEqual([]);
      expect(await page.evaluate('document.documentElement.scrollWidth')).toBeLessThanOrEqual(
        page.viewportSize().width,
      );
    },
  };
}
