import { createToken, Inject, Injectable, Module } from '@cellwork/di';
import type { TokenVerifier } from '@cellwork/net/http';
import { createSigner, createVerifier } from 'fast-jwt';
import { EntityManager } from 'typeorm';
import { SigningKey } from '../database/entities.js';
import { refusal } from './errors.js';

const LIFETIME = '30d';

const SECRET = createToken<{ value: string | undefined }>('JWT_SECRET');

/** Issues JSON Web Tokens, and tells the gateway whose a request is. */
@Injectable()
export class Tokens implements TokenVerifier {
  #sign!: (claims: { sub: string }) => string;
  #verify!: (token: string) => { sub: string };

  constructor(
    @Inject(SECRET) private secret: { value: string | undefined },
    private manager: EntityManager,
  ) {}

  /** With no secret, the key is the one that the first migration made, which all processes share. */
  async onModuleInit() {
    const key =
      this.secret.value ?? (await this.manager.findOneByOrFail(SigningKey, { id: 1 })).secret;
    this.#sign = createSigner({ key, expiresIn: LIFETIME });
    this.#verify = createVerifier({ key, algorithms: ['HS256'] });
  }

  issue(userId: number): string {
    return this.#sign({ sub: String(userId) });
  }

  verifyToken(token: string): { user: number } {
    try {
      return { user: Number(this.#verify(token).sub) };
    } catch {
      throw refusal(401, 'the token is invalid or has expired');
    }
  }
}

@Module({})
export class TokensModule {
  static initialize(value: string | undefined) {
    const providers = [{ token: SECRET, useValue: { value } }, Tokens];
    return { extModule: TokensModule, global: true, providers, exports: [Tokens] };
  }
}
