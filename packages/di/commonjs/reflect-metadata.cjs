// Importing a CommonJS file makes Node scan all of it for exports, and this one is short. Bundlers
// take the `module` condition in package.json, and so the library itself.
require('reflect-metadata');
