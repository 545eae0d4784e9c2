import { Injectable, Module } from '@cellwork/di';

export class Clock {
  now(): Date {
    return new Date();
  }
}

export class Mailer {
  send(text: string): void {
    console.log(`Really sending: ${text}`);
  }
}

@Injectable()
export class Reminders {
  constructor(
    private clock: Clock,
    private mailer: Mailer,
  ) {}

  remind(text: string) {
    this.mailer.send(`${this.clock.now().toISOString().slice(0, 10)}: ${text}`);
  }
}

// Overrides reach Clock and Mailer, though they are private.
@Module({ providers: [Clock, Mailer], exports: [Reminders] })
class RemindersModule {}

@Module({ imports: [RemindersModule] })
export class Root {}
