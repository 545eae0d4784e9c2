import {
  type CanActivate,
  createParamDecorator,
  type ExecutionContext,
  Injectable,
  UnauthorizedException,
} from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { createVerifier } from 'fast-jwt';
import type { FastifyRequest } from 'fastify';

type Request = FastifyRequest & { userId?: number };

export const OptionalAuth = Reflector.createDecorator<true>();

export const UserId = createParamDecorator(
  (_: unknown, context: ExecutionContext) => context.switchToHttp().getRequest<Request>().userId,
);

/** By fast-jwt, as in Conduit, and not by @nestjs/jwt, whose library would be one more difference. */
@Injectable()
export class AuthGuard implements CanActivate {
  #verify = createVerifier({ key: process.env.JWT_SECRET!, algorithms: ['HS256'] });

  constructor(private reflector: Reflector) {}

  canActivate(context: ExecutionContext): boolean {
    const request = context.switchToHttp().getRequest<Request>();
    const [, token] = /^(?:Token|Bearer) (\S+)$/i.exec(request.headers.authorization ?? '') ?? [];
    if (!token && this.reflector.get(OptionalAuth, context.getHandler())) return true;
    try {
      request.userId = Number(this.#verify(token ?? '').sub);
      return true;
    } catch {
      throw new UnauthorizedException();
    }
  }
}
