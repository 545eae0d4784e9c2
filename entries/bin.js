#!/usr/bin/env node
// The application's package exports no path to its command, so it is found beside its main entry.
await import(new URL('../bin/backup-cells.js', import.meta.resolve('backup-cells')));
