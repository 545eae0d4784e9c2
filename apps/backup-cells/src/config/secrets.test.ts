import { expect, test } from 'vitest';
import { Secrets } from './secrets.js';

test('each line of a secret of several lines is masked on its own', () => {
  const secrets = new Secrets();
  secrets.add('{\r\n  MIIEvQIBADANBgkqhkiG\r\n  9w0BAQEFAASCBKcwggSj\r\n}');
  expect(secrets.redact('bad key {9w0BAQEFAASCBKcwggSj}')).toBe('bad key {***}');
});
