import { Inject } from '@cellwork/di';
import {
  ByteStream,
  defineRoute,
  IRQ,
  IRS,
  Sender,
  Service,
  type InputOf,
  type RequestOf,
} from '@cellwork/net';
import { StartDownload, type DownloadInfo } from '../../cells/browse/contract.js';
import { parseRange } from '../../modules/text/range.js';
import { isSigned, link, signLink, target } from './links.js';
import { WebSettings } from './settings.js';

const GetLink = defineRoute('Web:Link', {
  request: target,
  http: { method: 'GET', path: '/ui/link' },
});

/** Checks that a download would start, and gives a link to it that fixes its snapshot. */
@Service({ scope: 'publish', route: GetLink })
export class Link {
  constructor(
    private readonly sender: Sender,
    @Inject(WebSettings) private readonly web: WebSettings,
  ) {}

  async handle(wanted: RequestOf<typeof GetLink>) {
    const range = { first: 0, last: 0 };
    const { stream, snapshot, file } = await start(this.sender, { ...wanted, range });
    await (file ? stream.bytes() : stream.cancel());
    return { url: `ui/download?${signLink({ ...wanted, snapshot }, this.web.token)}` };
  }
}

const GetDownload = defineRoute('Web:Download', {
  request: link,
  response: ByteStream.schema,
  http: {
    method: 'GET',
    path: '/ui/download',
    // A signed link stands in for the token.
    auth: 'optional',
    status: [200, 206],
    headers: ['range', 'if-range'],
    responseHeaders: ['accept-ranges', 'content-range', 'content-security-policy', 'etag'],
  },
});

@Service({ scope: 'publish', route: GetDownload })
export class Download {
  constructor(
    private readonly irq: IRQ,
    private readonly sender: Sender,
    @Inject(WebSettings) private readonly web: WebSettings,
  ) {}

  async handle(wanted: RequestOf<typeof GetDownload>) {
    const header = this.irq.header as Record<string, string | undefined>;
    if (!header['hasToken'] && !isSigned(wanted, this.web.token)) {
      throw new IRS({ status: 401 }, { err: 'UNAUTHORIZED' });
    }
    const range = parseRange(header['range']);
    const if_etag = header['if-range']?.replace(/^"(.*)"$/, '$1');
    const { stream, file } = await start(this.sender, { ...wanted, range, if_etag });
    const part = file?.part;
    if (part && part.start === part.end) {
      throw new IRS({ status: 416, 'content-range': `bytes */${file.size}` });
    }
    return new IRS(
      {
        // This, the stream's file name and its type each keep a backed-up page from running here.
        'content-security-policy': "sandbox; default-src 'none'",
        ...(file && { 'accept-ranges': 'bytes', etag: `"${file.etag}"` }),
        ...(part && {
          status: 206,
          'content-range': `bytes ${part.start}-${part.end - 1}/${file.size}`,
        }),
      },
      stream,
    );
  }
}

async function start(sender: Sender, wanted: InputOf<typeof StartDownload>) {
  const { header, body } = await sender.send(new IRQ({ to: StartDownload.name }, wanted));
  return { ...(header['download'] as DownloadInfo), stream: body as ByteStream };
}
