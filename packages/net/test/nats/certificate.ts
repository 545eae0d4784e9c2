import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { program } from '../../../../scripts/testbed/programs.mjs';
import { scratchFolder } from '../../../../scripts/testbed/scratch.mjs';

/** A self-signed one, for a name such as `DNS:localhost`. */
export function certificate(name) {
  const folder = scratchFolder('tls');
  const [certFile, keyFile] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
  const flags = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -addext subjectAltName=${name}`;
  execFileSync(program('openssl'), [...flags.split(' '), '-out', certFile, '-keyout', keyFile], {
    stdio: 'ignore',
  });
  return { certFile, keyFile };
}
