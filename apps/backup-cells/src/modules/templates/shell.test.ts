import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { scratchFolder } from '../../../../../scripts/testbed/scratch.mjs';
import { sampleEvent, samplePlanContext } from './sample.js';
import { shellCommandOf } from './shell.js';
import { render } from './template.js';

const name = `$(touch x) \`touch y\`; touch z ' " \\ *\nEOF\ntouch w #`;

describe.each(['sh', 'bash'])('in %s, a file name stays text', (shell) => {
  it.each([
    'printf %s {{ .Error }}',
    'printf %s "{{ .Error }}"',
    "printf %s '{{ .Error }}'",
    'printf %s {{ .ShellEscape .Error }}',
    'printf %s {{ printf "%s" .Error }}',
    `printf %s "$(printf %s '{{ .Error }}')"`,
    'printf %s "$(printf %s {{ .Error }})"',
    'printf %s "`printf %s {{ .Error }}`"',
    'sh -c "printf %s {{ .ShellEscape .Error }}"',
    `: "it's" \\" '"' # don't\nprintf %s {{ .Error }}`,
    'cat <<EOF\n{{ .Error }}\nEOF',
    "cat >/dev/null <<'EOF'\nit's\nEOF\nprintf %s {{ .Error }}",
  ])('%s', (source) => {
    const cwd = scratchFolder();
    const { command, env } = shellCommandOf(
      render(source, { ...sampleEvent(), error: name }, samplePlanContext),
    );
    const output = execFileSync(shell, ['-c', command], { cwd, env: { ...process.env, ...env } });
    expect(command).not.toContain('touch');
    expect(String(output).trimEnd()).toBe(name);
    expect(readdirSync(cwd)).toEqual([]);
  });
});

it('leaves no quote open for a second shell when it cuts a long value', () => {
  const cwd = scratchFolder();
  const source = 'sh -c "printf %s {{ .ShellEscape .Error }} {{ .ShellEscape .Message }}"';
  const event = { ...sampleEvent(), error: "'".repeat(20_000), message: '; touch x #' };
  const { command, env } = shellCommandOf(render(source, event, samplePlanContext));
  const output = execFileSync('sh', ['-c', command], { cwd, env: { ...process.env, ...env } });
  expect(String(output)).toBe(`${"'".repeat(16_384)}; touch x #`);
  expect(readdirSync(cwd)).toEqual([]);
});
