import type { OutgoingHttpHeaders } from 'node:http';

/** Ends a request with an error status. The reason is for the log; clients get the status text. */
export class HttpError extends Error {
  readonly status: number;
  readonly headers: OutgoingHttpHeaders;

  constructor(status: number, reason: string, headers: OutgoingHttpHeaders = {}) {
    super(reason);
    this.status = status;
    this.headers = headers;
  }
}
