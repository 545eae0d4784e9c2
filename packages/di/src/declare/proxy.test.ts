import { describe, expect, it } from 'vitest';
import { boot, failure } from '../../test/boot.js';
import { addProxy, Container, forwardRef, Inject, Injectable, ProxyContext } from '../index.js';

@Injectable()
class Tag {
  constructor(private context: ProxyContext<{ tags: string[] }, string>) {}
  handle() {
    const made = this.context.next() as { tags: string[] };
    made.tags.push(this.context.meta);
    return made;
  }
}

describe('addProxy', () => {
  it('runs the last added outermost, inherits, and counts a repeat once', async () => {
    class Base {
      tags: string[] = [];
    }
    class Child extends Base {}
    addProxy(Base, { proxy: Tag, meta: 'first' });
    addProxy(Child.prototype, { proxy: Tag, meta: 'second' });
    addProxy(Child, { proxy: Tag, meta: 'third' });
    addProxy(Child, { proxy: Tag, meta: 'first' });
    const app = await boot({ providers: [Base, Child] });
    expect(app.get(Child).tags).toEqual(['first', 'second', 'third']);
    expect(app.get(Base).tags).toEqual(['first']);
  });

  it('injects the proxy from the module of the provider, and awaits its result', async () => {
    class Real {
      @Inject('name') name!: string;
    }
    @Injectable({ deps: ['name', ProxyContext] })
    class Describe {
      @Inject('mark') mark!: string;
      constructor(
        private name: string,
        private context: ProxyContext<Real>,
      ) {}
      async handle() {
        const { token, target } = this.context;
        return [token, target, this.name + this.mark, (await this.context.next()).name];
      }
    }
    addProxy(Real, { proxy: Describe });
    const container = new Container();
    await container.addProviders([
      { token: 'real', useClass: Real },
      { token: 'name', useValue: 'ada' },
      { token: 'mark', useValue: '!' },
    ]);
    expect(await container.resolve('real')).toEqual(['real', Real, 'ada!', 'ada']);
  });

  it('checks the dependencies of a proxy at boot', async () => {
    class Real {}
    class Needy {
      @Inject('absent') absent: unknown;
      handle() {}
    }
    addProxy(Real, { proxy: Needy });
    const { message } = await failure(boot({ providers: [Real] }));
    expect(message).toContain('needed by property absent of Needy, a proxy of Real');
  });

  it('sets the properties of a proxied class that lies in a cycle', async () => {
    class Left {
      @Inject(forwardRef(() => Right)) right!: unknown;
    }
    @Injectable({ deps: [Left] })
    class Right {
      constructor(readonly left: Left) {}
    }
    class Box {
      @Inject(ProxyContext) context!: ProxyContext;
      async handle() {
        return { inner: this.context.next() };
      }
    }
    addProxy(Left, { proxy: Box });
    const app = await boot({ providers: [Left, Right] });
    expect(app.get(Right).left).toBe(app.get(Left));
    expect(Reflect.get(app.get(Left), 'inner').right).toBe(app.get(Right));
  });
});
