// Installs the npm packages and builds, for checks that run ahead of the tests.
import { main } from '../command.mjs';
import { installAndBuild } from './workspaces.mjs';

await main(installAndBuild);
