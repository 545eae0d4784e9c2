import { z } from 'zod';
import { problemOf, secretsOf, telegramApi, type Destination } from './destination.js';
import type { Fields } from './fields.js';
import { parseShoutrrr } from './shoutrrr.js';
import { templateField } from './template.js';

export interface NoticeSettings {
  destination: Destination;
  title?: string;
  message?: string;
}

function servicesOf(f: Fields) {
  const url = (schemes = ['https', 'http']) =>
    f.parsed((typed) => {
      const text = typed.trim();
      f.reading.secrets.addEmbedded(text);
      const isUrl = schemes.some((scheme) => text.startsWith(`${scheme}://`)) && URL.canParse(text);
      if (isUrl && new URL(text).host) return text;
      throw new Error(`must be a URL that starts with ${schemes.join(':// or ')}://.`);
    });
  const urlOr = <T extends z.ZodType>(section: T) =>
    z.preprocess((value) => (typeof value === 'string' ? { url: value } : value), section);
  return {
    slack: url().describe('The URL of a Slack incoming webhook.'),
    discord: url().describe('The URL of a Discord webhook.'),
    healthchecks: url().describe('The ping URL of a Healthchecks check.'),
    gotify: f
      .section({
        url: url().describe("The server's URL."),
        token: f.secret().describe("An application's token."),
        priority: f.integer(0, 10).optional().describe('Default: 8 for an error, else 5 or 2.'),
      })
      .describe('A Gotify server.'),
    ntfy: urlOr(
      f.section({
        url: url().describe("The topic's URL, with user:password@ if it needs them."),
        token: f.secret().optional().describe('An access token.'),
        priority: f.integer(1, 5).optional().describe('Default: 4 for an error, else 3.'),
        tags: f.list(f.text()).optional().describe('Default: an emoji for the outcome.'),
      }),
    ).describe('An ntfy topic. Its URL may stand alone.'),
    telegram: f
      .section({
        token: f.secret().describe("The bot's token."),
        chat: z
          .preprocess(
            (value) => (/^(string|number)$/.test(typeof value) ? [value] : value),
            z.array(f.scalar(String)),
          )
          .describe("A chat's number or `@name`, or a list of them. Add `:N` for a topic."),
        format: z
          .enum(['text', 'html', 'markdown', 'markdownv2'])
          .default('text')
          .describe("How a template's own text is read. Default: text."),
        api_url: url().default(telegramApi).describe("Default: Telegram's own Bot API server."),
      })
      .describe('A Telegram bot.'),
    webhook: urlOr(
      f.section({
        url: url().describe('Where to send, with user:password@ for basic authentication.'),
        method: z.enum(['POST', 'PUT', 'PATCH', 'GET']).default('POST').describe('Default: POST.'),
        headers: z.record(z.string(), f.text()).default({}).describe('More HTTP headers.'),
        body: z
          .enum(['event', 'message'])
          .default('event')
          .describe('`event` (the default) sends the event as JSON; `message`, the message alone.'),
      }),
    ).describe('Any web address. The URL may stand alone.'),
    email: f
      .section({
        url: url(['smtp', 'smtps']).describe('The server: `smtp://user:password@host:587`.'),
        from: f.text().describe("The sender's address."),
        to: f.list(f.text()).describe('An address, or a list of them.'),
        starttls: f
          .flag()
          .optional()
          .describe('Insist on STARTTLS, or never use it. Default: insist if there is a password.'),
      })
      .describe('E-mail, by SMTP.'),
    shoutrrr: f
      .parsed((text) => {
        f.reading.secrets.add(text);
        return parseShoutrrr(text.trim());
      })
      .describe('A Shoutrrr URL: slack, discord, gotify, ntfy, telegram, smtp or generic.'),
  };
}

export function noticeSettings(f: Fields) {
  const services = servicesOf(f);
  const names = Object.keys(services);
  return f
    .section({
      ...z.object(services).partial().shape,
      title: templateField(f).optional().describe('A template. Default: `{{ .Headline }}`.'),
      message: templateField(f).optional().describe('A template. Default: `{{ .Summary }}`.'),
    })
    .refine(
      (notice) => names.filter((name) => name in notice).length === 1,
      `needs exactly one of: ${names.join(', ')}.`,
    )
    .transform(({ title, message, shoutrrr, ...given }, context): NoticeSettings => {
      const [service, value] = Object.entries(given)[0] ?? ['shoutrrr'];
      const destination =
        shoutrrr?.destination ??
        ({ service, ...(typeof value === 'string' ? { url: value } : value) } as Destination);
      const problem = problemOf(destination);
      if (problem) context.addIssue({ code: 'custom', path: [service], message: problem });
      for (const secret of secretsOf(destination)) f.reading.secrets.add(secret);
      // The title in a URL is plain text, not a template.
      return {
        destination,
        title: title ?? shoutrrr?.title?.replaceAll('{{', '{{"{{"}}'),
        message,
      };
    });
}
