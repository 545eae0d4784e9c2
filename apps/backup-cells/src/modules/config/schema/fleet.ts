import type { Fields } from './fields.js';

export function fleetSettings(f: Fields) {
  const server = f
    .url()
    .refine(
      (url) => typeof url !== 'string' || /^(nats|tls):\/\/./.test(url),
      'must start with nats:// or tls://.',
    );
  const fleet = f.section({
    nats: f
      .list(server)
      .refine((urls) => urls.length > 0, 'is empty. Name at least one server.')
      .describe('The NATS server, such as tls://nats.example.org:4222, or a list of them.'),
    name: f
      .parsed((text) => {
        if (/^[\w-]{1,50}$/.test(text)) return text;
        throw new Error('must be up to 50 letters, digits, "_" and "-".');
      })
      .default('backup-cells')
      .describe('The start of every subject. Fleets of different names never meet.'),
    user: f.text().optional().describe('The NATS user.'),
    password: f.secret().optional().describe("That user's password."),
    creds_file: f.path().optional().describe('A NATS .creds file, in place of user and password.'),
    ca_file: f.path().optional().describe("The authority that signed the server's certificate."),
    cert_file: f.path().optional().describe("This machine's TLS certificate."),
    key_file: f.path().optional().describe("That certificate's key."),
  });
  return { fleet: fleet.optional().describe('Joins this machine to others. Default: none.') };
}
