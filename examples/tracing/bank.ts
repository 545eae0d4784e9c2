import { Cell, createNetwork, IRS, Service } from '@cellwork/net';
import { nats } from '@cellwork/net/nats';
import { recordSpans } from './recorder.js';

@Service()
class Charge {
  handle() {
    return new IRS({ status: 402 }, { err: 'NO_FUNDS' });
  }
}

@Cell({ listen: { Charge } })
class BankCell {}

const spans = recordSpans('second');
const app = await createNetwork([{ name: 'Bank', driver: BankCell }], {
  transport: nats({ servers: process.env.NATS_URL! }),
});
process.on('message', () => process.send?.(spans()));
process.on('disconnect', () => void app.close());
process.send?.('ready');
