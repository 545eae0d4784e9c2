#!/usr/bin/env node
import { main } from '../dist/cli/main.js';

// The user's file may have left a server or a timer running.
process.exit(await main(process.argv.slice(2)));
