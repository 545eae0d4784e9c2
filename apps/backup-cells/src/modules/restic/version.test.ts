import { expect, it } from 'vitest';
import { ResticVersion } from './version.js';

const parse = (number) => ResticVersion.parse(`restic ${number} compiled with go`, 'restic');

it.each([
  ['0.16.10', false],
  ['0.17.0', true],
  ['0.17.0-dev', true],
  ['0.100.0', true],
  ['1.0.0', true],
])('compares %s with 0.17.0 by number', (number, has) => {
  expect(parse(number).has('--overwrite')).toBe(has);
});

it('refuses a restic that is too old', () => {
  expect(() => parse('0.9.6')).toThrow('needs restic 0.14.0 or later, and this is restic 0.9.6');
});
