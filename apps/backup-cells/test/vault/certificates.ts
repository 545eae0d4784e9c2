import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { program } from '../../../../scripts/testbed/programs.mjs';
import { scratchFolder } from '../../../../scripts/testbed/scratch.mjs';

/** A certificate for 127.0.0.1, signed by `authority` or else by itself. */
export function certificate(name, authority?) {
  const folder = scratchFolder('tls');
  const [cert, key] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
  const args = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2'.split(' ');
  args.push(
    '-subj',
    `/CN=${name}`,
    '-addext',
    'subjectAltName=IP:127.0.0.1',
    '-out',
    cert,
    '-keyout',
    key,
  );
  if (authority) args.push('-CA', authority.files.cert, '-CAkey', authority.files.key);
  execFileSync(program('openssl'), args, { stdio: 'pipe' });
  return { files: { cert, key }, pem: { cert: readFileSync(cert), key: readFileSync(key) } };
}
