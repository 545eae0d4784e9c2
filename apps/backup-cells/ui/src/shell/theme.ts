import { stored } from '../stored.js';

/** `light` or `dark`; with none, the system decides. */
const theme = stored('backup-cells.theme');

export function applyTheme(): void {
  document.documentElement.dataset.theme = theme.get() ?? 'system';
}

export function switchTheme(): void {
  const system = matchMedia('(prefers-color-scheme: dark)').matches ? 'dark' : 'light';
  const next = (theme.get() ?? system) === 'dark' ? 'light' : 'dark';
  theme.set(next === system ? undefined : next);
  applyTheme();
}
