import { createApplication, type DiError, Injectable, Module } from '@cellwork/di';

class Smtp {
  host = 'localhost';
}

@Injectable()
class Mailer {
  constructor(private smtp: Smtp) {}

  send(text: string) {
    console.log(`Sent through ${this.smtp.host}: ${text}`);
  }
}

// Smtp is not exported, so it stays private.
@Module({ providers: [Smtp, Mailer], exports: [Mailer] })
class MailModule {}

@Module({ imports: [MailModule] })
class Root {}

const app = await createApplication(Root);
app.get(Mailer).send('Welcome!');
await app.close();

@Injectable()
class Shortcut {
  constructor(readonly smtp: Smtp) {}
}

@Module({ imports: [MailModule], providers: [Shortcut] })
class Broken {}

await createApplication(Broken).catch((error: DiError) => console.log(error.message));
