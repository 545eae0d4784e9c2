import { describe, expect, it } from 'vitest';
import {
  checkApplication,
  createApplication,
  Inject,
  Injectable,
  Logger,
  Module,
} from '../index.js';

let created = 0;

class Store {
  number = ++created;
}

@Module({ exports: [Store] })
class Storage {}

@Injectable()
class Cart {
  @Inject('<user> "id"') user!: string;
  constructor(
    readonly store: Store,
    readonly logger: Logger,
  ) {}
}

@Module({ imports: [Storage], providers: [Cart, { token: '<user> "id"', useScope: () => 'ada' }] })
class Shop {}

describe('the graph', () => {
  it('is checked and described without creating anything', async () => {
    const graph = await checkApplication(Shop);
    expect(created).toBe(0);
    const user = JSON.stringify('<user> "id"');
    expect(JSON.parse(JSON.stringify(graph))).toEqual({
      modules: [
        { name: 'Storage', global: false, imports: [], exports: ['Store'] },
        { name: 'Shop', global: false, imports: ['Storage'], exports: [] },
      ],
      providers: [
        { id: 0, token: 'Store', module: 'Storage', kind: 'class', cycle: 'permanent' },
        {
          id: 1,
          token: 'Cart',
          module: 'Shop',
          kind: 'class',
          cycle: 'request',
          reason: `needs a per-request value: Cart -> ${user}`,
        },
        { id: 2, token: user, module: 'Shop', kind: 'scope', cycle: 'request' },
        { id: 3, token: 'Logger', module: 'built-in', kind: 'value', cycle: 'permanent' },
      ],
      edges: [
        { from: 1, to: 0, at: 0, optional: false },
        { from: 1, to: 3, at: 1, optional: false },
        { from: 1, to: 2, at: 'user', optional: false },
      ],
    });
    expect((await createApplication(Shop)).graph()).toEqual(graph);
  });

  it('is drawn in Mermaid, with names kept as text', async () => {
    expect((await checkApplication(Shop)).toMermaid().split('\n')).toEqual([
      'flowchart LR',
      '  subgraph m0["Storage"]',
      '    p0["Store"]',
      '  end',
      '  subgraph m1["Shop"]',
      '    p1["Cart (request)"]',
      '    p2["#34;#60;user#62; #92;#34;id#92;#34;#34; (request)"]',
      '  end',
      '  p3["Logger"]',
      '  m1 ==> m0',
      '  p1 --> p0',
      '  p1 --> p3',
      '  p1 -.-> p2',
    ]);
  });
});
