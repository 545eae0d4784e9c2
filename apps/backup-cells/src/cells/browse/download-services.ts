import { Service, type RequestOf, type ServiceHandler } from '@cellwork/net';
import { EndDownload, PullDownload, StartDownload } from './contract.js';
import { openDownload } from './download/open.js';
import { Readers } from './readers.js';
import { Transfers } from './transfers.js';

@Service({ scope: 'publish', route: StartDownload })
export class Download implements ServiceHandler {
  constructor(
    private readonly readers: Readers,
    private readonly transfers: Transfers,
    private readonly signal: AbortSignal,
  ) {}

  handle(body: RequestOf<typeof StartDownload>) {
    return this.readers.survey(body, this.signal, async (survey) => {
      const { chunks, ...download } = await openDownload(survey, body);
      this.signal.throwIfAborted();
      return { ...download, transfer: this.transfers.add(body.repository, chunks) };
    });
  }
}

@Service({ scope: 'publish', route: PullDownload })
export class Pull implements ServiceHandler {
  constructor(private readonly transfers: Transfers) {}

  async handle(body: RequestOf<typeof PullDownload>) {
    return { bytes: await this.transfers.pull(body.transfer) };
  }
}

@Service({ scope: 'publish', route: EndDownload })
export class End implements ServiceHandler {
  constructor(private readonly transfers: Transfers) {}

  async handle(body: RequestOf<typeof EndDownload>) {
    await this.transfers.end(body.transfer);
    return {};
  }
}
