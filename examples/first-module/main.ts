import { createApplication, Inject, Injectable, Module, type OnModuleInit } from '@cellwork/di';

class Prices {
  of(item: string): number {
    return item === 'lamp' ? 40 : 5;
  }
}

// A provider: one instance, for whoever asks.
@Injectable()
class Till {
  constructor(private prices: Prices) {}

  total(items: string[]): number {
    return items.reduce((sum, item) => sum + this.prices.of(item), 0);
  }
}

// A consumer gets injections, but nobody can inject it.
class Receipt implements OnModuleInit {
  @Inject(Till) till!: Till;

  onModuleInit() {
    console.log('A lamp and a bulb:', this.till.total(['lamp', 'bulb']));
  }
}

@Module({ providers: [Prices, Till], consumers: [Receipt] })
class Shop {}

const app = await createApplication(Shop);
console.log('Two bulbs:', app.get(Till).total(['bulb', 'bulb']));
await app.close();
