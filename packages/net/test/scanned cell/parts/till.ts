import { Injectable } from '@cellwork/di';

@Injectable()
export class Till {
  sales = 0;
}
