import { expect, test } from 'vitest';
import { parseConfig } from '../config/load.js';
import { Secrets } from './secrets.js';

test('each line of a secret of several lines is masked on its own', () => {
  const secrets = new Secrets();
  secrets.add('{\r\n  MIIEvQIBADANBgkqhkiG\r\n  9w0BAQEFAASCBKcwggSj\r\n}');
  expect(secrets.redact('bad key {9w0BAQEFAASCBKcwggSj}')).toBe('bad key {***}');
});

test.each([
  ['rest:https://me:hun/t@er@host/repo', 'rest:https://me:***@host/repo'],
  ['rest:https://me@example.com:hun/t@er@host/repo', 'rest:https://me@example.com:***@host/repo'],
  ['postgres://me@server:hunter2@host:5432/db', 'postgres://me@server:***@host:5432/db'],
  ['s3:AKIA1:hun/ter2@host/bucket', 's3:AKIA1:***@host/bucket'],
  ['me:hunter2@tcp(db:3306)/shop', 'me:***@tcp(db:3306)/shop'],
  ['mysqldump -u me -phunter2 shop', 'mysqldump -u me -p*** shop'],
  ['curl -s -u me:hunter2 https://host', 'curl -s -u me:*** https://host'],
  ['curl -H "Authorization: Bearer hunter2" host', 'curl -H "Authorization: Bearer ***" host'],
  ['rest:https://0123456789abcdef01@host/repo', 'rest:https://***@host/repo'],
  [
    'rest:https://host/repo?a=1&access_token=hunter2',
    'rest:https://host/repo?a=1&access_token=***',
  ],
  ['nats://hunter2@host:4222', 'nats://***@host:4222'],
  ['postgres://h/db?sslpassword=hunter2&user=me', 'postgres://h/db?sslpassword=***&user=me'],
  ['rclone::s3,secret_access_key=hun/ter+2:b', 'rclone::s3,secret_access_key=***:b'],
  ['rclone:nas,user=me,pass="hun,t:e""r":b', 'rclone:nas,user=me,pass="***":b'],
  [`rclone::drive,token='{"a":"hunter2"}':b`, `rclone::drive,token='***':b`],
  [`rclone::azureblob,sas_url='https://h/c?sig=hunter2':c`, `rclone::azureblob,sas_url='***':c`],
  [
    `rclone::crypt,remote=':sftp,pass=''hunter2'':b',password2=salted:`,
    `rclone::crypt,remote=':sftp,pass=''***'':b',password2=***:`,
  ],
  ['AccountName=me;AccountKey=hunter2==;Suffix=net', 'AccountName=me;AccountKey=***;Suffix=net'],
  [`host=db password='hunter 2' user=me`, `host=db password='***' user=me`],
  ['--option=rclone.args=serve --b2-key hunter2 -v', '--option=rclone.args=serve --b2-key *** -v'],
  ['--option=sftp.command=sshpass -p hunter2 ssh', '--option=sftp.command=sshpass -p *** ssh'],
])('the secret in %s is masked', (text, masked) => {
  const secrets = new Secrets();
  secrets.addEmbedded(text);
  expect(secrets.redact(text)).toBe(masked);
});

test.each([
  'sftp:backup@host:/srv/keys',
  'sftp://backup@host:22//srv',
  'sftp://backup@host:22/srv/me@example.com',
  'mysqldump --port=3306 -p shop | ssh -p2222 host',
  'postgres://backup@db/shop?sslmode=require',
  'rclone::s3,env_auth=true,provider=AWS:bucket',
  'rclone::sftp,key_file=/etc/id,user=backup:repo',
])('nothing in %s is taken for a secret', (text) => {
  const secrets = new Secrets();
  secrets.addEmbedded(text);
  expect(secrets.redact(text)).toBe(text);
});

test('every key that takes a location, a URL or a flag is searched', () => {
  const { secrets } = parseConfig({
    repositories: {
      far: {
        location: 'rclone::b2,key=first-one:bucket',
        password: 'x1y2z3',
        env: { CONNECTION: 'Name=me;AccountKey=second-one' },
        options: ['--option=rclone.args=serve restic --stdio --sftp-pass=third-one'],
      },
    },
    audit: { url: 'postgres://db/log?password=fourth%2Done' },
    fleet: { nats: 'tls://fifth-one@broker' },
  });
  expect(secrets.redact('first-one second-one third-one fourth-one fifth-one')).toBe(
    '*** *** *** *** ***',
  );
});

test("so are commands, a plan's own keys and the proxy", () => {
  const command = 'PGPASSWORD=first-one dump postgres://me:second-one@db | sort --key 2 --token $T';
  const { secrets } = parseConfig(
    {
      repositories: { local: { location: 'repo', password: 'x1y2z3' } },
      plans: {
        shop: {
          repository: 'local',
          dumps: [{ name: 'shop', command }],
          custom_cache: 'redis://:third-one@cache',
        },
      },
    },
    { env: { HTTPS_PROXY: 'http://me:fourth-one@proxy' } },
  );
  expect(secrets.redact('first-one second-one third-one fourth-one 2 $T')).toBe(
    '*** *** *** *** 2 $T',
  );
});
