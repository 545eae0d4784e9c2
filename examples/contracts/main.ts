import { createNetwork, type IRS, Network } from '@cellwork/net';
import { CatalogCell, SearchCell } from './cells.js';
import { Import } from './contract.js';

const app = await createNetwork([
  { name: 'Catalog', driver: CatalogCell },
  { name: 'Search', driver: SearchCell },
]);
const network = app.get(Network);
const show = ({ status, body }: IRS) => console.log(status, JSON.stringify(body));

const variants = [
  { sku: 'lamp-red', price: 30 },
  { sku: 'lamp-blue', price: 32 },
];
const { imported } = await network.call(
  Import,
  { variants },
  { onProgress: (sku) => console.log(`saved ${sku}`) },
);
console.log(`imported ${imported}`);

// A price of '30' would not compile. What types cannot tell, the schema does.
await network.call(Import, { variants: [{ sku: 'lamp-red', price: -1 }] }).catch(show);

// Cancelled after the first variant: the handler stops, and emits nothing.
const stop = new AbortController();
await network
  .call(Import, { variants }, { signal: stop.signal, onProgress: () => stop.abort() })
  .catch(show);

await app.close();
