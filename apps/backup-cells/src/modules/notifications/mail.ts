import { Socket } from 'node:net';
import { createTransport } from 'nodemailer';
import { decoded, type Email } from '../config/schema/destination.js';
import { messageOf } from '../errors/failure.js';
import { cut, escapes, fit } from './fit.js';
import { Undelivered, type Notification } from './notification.js';

export async function sendMail(
  email: Email,
  notification: Notification,
  id: string,
  signal: AbortSignal,
): Promise<void> {
  const url = new URL(email.url);
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const secure = url.protocol === 'smtps:' || url.port === '465';
  const auth = url.username
    ? { user: decoded(url.username), pass: decoded(url.password) }
    : undefined;
  // A relay on this machine seldom has a certificate, and nothing crosses a network on the way to it.
  const isLocal = /^(localhost|127(\.\d+){3}|::1)$/.test(host);
  const exposesPassword = auth !== undefined && email.auth !== 'CRAM-MD5' && !isLocal;
  const socket = new Socket({ signal }).on('error', () => {});
  const transport = createTransport({
    host,
    port: Number(url.port) || (secure ? 465 : auth ? 587 : 25),
    secure,
    auth:
      auth && email.auth === 'XOAUTH2'
        ? { type: 'OAuth2', user: auth.user, accessToken: auth.pass }
        : auth,
    name: email.clientHost,
    socket,
    authMethod: email.auth,
    requireTLS: typeof email.starttls === 'boolean' ? email.starttls : exposesPassword,
    ignoreTLS: !(email.starttls ?? !isLocal),
  });
  const format = email.format === 'html' ? 'html' : 'text';
  try {
    signal.throwIfAborted();
    const { rejected } = await transport.sendMail({
      from: email.from,
      to: email.to,
      subject: cut(notification.title, 250),
      [format]: fit(notification.message, { max: 500_000, escape: escapes[format] }),
      date: new Date(notification.event.time),
      // The same at each attempt, so that a mailbox can drop a second copy.
      messageId: `<${id}@backup-cells.invalid>`,
      headers: { 'Auto-Submitted': 'auto-generated' },
    });
    // Trying again by itself would send the others a copy each time.
    if (rejected.length > 0) {
      throw new Undelivered(`was taken for some, but not for ${rejected.join(', ')}`, 'refused');
    }
  } catch (error) {
    const { responseCode } = Object(error) as { responseCode?: number };
    if (!responseCode) throw error;
    throw new Undelivered(`failed: ${messageOf(error)}`, responseCode >= 500 ? 'refused' : 'down');
  } finally {
    socket.destroy();
  }
}
