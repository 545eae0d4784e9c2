import { createApplication, Module } from '@cellwork/di';
import { IRQ, type IRS, NetModule, Network } from '@cellwork/net';
import { DataSources, TypeOrmModule } from '@cellwork/typeorm';
import { Account, BankCell } from './bank.js';

@Module({
  imports: [
    // `synchronize` suits a throwaway database; the migrations example shows the lasting way.
    TypeOrmModule.initialize({
      type: 'postgres',
      url: process.env.DATABASE_URL,
      synchronize: true,
    }),
    NetModule.initialize({ cells: [{ name: 'Bank', driver: BankCell }] }),
  ],
})
class Root {}

const app = await createApplication(Root);
const accounts = app.get(DataSources).get().getRepository(Account);
await accounts.insert([
  { name: 'checking', balance: 100 },
  { name: 'savings', balance: 0 },
]);

function save(amount: number): Promise<IRS> {
  const body = { from: 'checking', to: 'savings', amount };
  return app.get(Network).send(new IRQ({ to: 'Bank:Transfer' }, body));
}

console.log('Five transfers at once:');
await Promise.all([10, 10, 10, 10, 10].map(save));

console.log('One that is too large:');
await save(500).catch((refusal: IRS) => console.log(refusal.status, refusal.body));

for (const { name, balance } of await accounts.find({ order: { name: 'ASC' } })) {
  console.log(`${name}: ${balance}`);
}
await app.close();
