import { IRQ, type RequestOf, type ServiceHandler } from '@cellwork/net';
import { Handles } from '../../runs/handles.js';
import { EndDownload, PullDownload, StartDownload } from './contract.js';
import { openDownload } from './download/open.js';
import { Readers } from './readers.js';
import { Transfers } from './transfers.js';

@Handles(StartDownload)
export class Download implements ServiceHandler {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof StartDownload>>,
    private readonly readers: Readers,
    private readonly transfers: Transfers,
    private readonly signal: AbortSignal,
  ) {}

  handle() {
    const { body } = this.irq;
    return this.readers.survey(body, this.signal, async (survey) => {
      const { chunks, ...download } = await openDownload(survey, body);
      this.signal.throwIfAborted();
      return { ...download, transfer: this.transfers.add(body.repository, chunks) };
    });
  }
}

@Handles(PullDownload)
export class Pull implements ServiceHandler {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof PullDownload>>,
    private readonly transfers: Transfers,
  ) {}

  async handle() {
    return { bytes: await this.transfers.pull(this.irq.body.transfer) };
  }
}

@Handles(EndDownload)
export class End implements ServiceHandler {
  constructor(
    private readonly irq: IRQ<RequestOf<typeof EndDownload>>,
    private readonly transfers: Transfers,
  ) {}

  async handle() {
    await this.transfers.end(this.irq.body.transfer);
    return {};
  }
}
