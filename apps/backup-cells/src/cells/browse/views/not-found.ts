import { Failure } from '../../../modules/errors/failure.js';

/** The repository has no such snapshot or path. */
export class NotFound extends Failure {
  override readonly name = 'NotFound';

  constructor(message: string) {
    super('usage', message);
  }
}
