import { createPrivateKey, X509Certificate } from 'node:crypto';
import { createSecureContext, type SecureContextOptions } from 'node:tls';
import { Failure, messageOf } from '../../../modules/errors/failure.js';
import { readTextFile } from '../../../modules/text/decode.js';

/** Paths of PEM files. They are read again when they change. */
export interface TlsOptions {
  cert: string;
  key: string;
  /** Clients must show a certificate of this authority. Its common name is the user. */
  clientCa?: string | undefined;
  /** The default is 1.2. */
  minVersion?: '1.2' | '1.3' | undefined;
}

/** For TLS 1.2: only suites with forward secrecy and authenticated encryption. */
const ciphers = 'ECDHE+AESGCM:ECDHE+CHACHA20';

/** Reads the files, and proves that they work together. */
export async function loadCertificates(tls: TlsOptions): Promise<SecureContextOptions> {
  const cert = await readTextFile(tls.cert, 'the TLS certificate');
  const key = await readTextFile(tls.key, 'the TLS key');
  const ca = tls.clientCa && (await readTextFile(tls.clientCa, 'the client CA'));
  // Node takes an empty certificate or key as none, and an empty CA as the public authorities.
  check(`${tls.cert} is not a certificate in PEM form`, () => new X509Certificate(cert));
  if (ca !== undefined)
    check(`${tls.clientCa} is not a certificate in PEM form`, () => new X509Certificate(ca));

  const options = { cert, key, ca, ciphers, minVersion: `TLSv${tls.minVersion ?? '1.2'}` } as const;
  check(`${tls.key} is not the unencrypted key of ${tls.cert}`, () => {
    if (!new X509Certificate(cert).checkPrivateKey(createPrivateKey(key)))
      throw new Error('they do not match');
    createSecureContext(options);
  });
  return options;
}

function check(problem: string, attempt: () => unknown): void {
  try {
    attempt();
  } catch (cause) {
    throw new Failure('config', `${problem} (${messageOf(cause)}).`, { cause });
  }
}
