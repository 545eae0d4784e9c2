import { randomUUID } from 'node:crypto';
import { Injectable } from '@cellwork/di';
import { Config } from '../../../config/config.js';
import type { Notice } from './notice.js';

@Injectable()
export class Notices {
  constructor(private readonly config: Config) {}

  async post(notice: Notice): Promise<string> {
    const { attemptMs, sendNotice } = await import('./send.js');
    const { settings, secrets } = this.config;
    const how = { id: randomUUID(), signal: AbortSignal.timeout(attemptMs), secrets };
    const fault = await sendNotice(settings.notices[notice.name]!.destination, notice, how);
    if (fault) throw fault;
    return `Sent to ${notice.name}.`;
  }
}
