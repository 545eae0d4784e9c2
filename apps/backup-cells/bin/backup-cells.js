#!/usr/bin/env node
// A reload that comes while a server's code loads has nothing to reload yet, and must not end it.
if (process.argv.some((word) => word === 'daemon' || word === 'serve'))
  process.on('SIGHUP', () => {});

await import('../dist/command/main.js');
