import { parseArgs } from 'node:util';
import { getErrorMessage } from '../../protocol/errors.ts';
import { startShop } from '../../server/demo/shop.ts';

try {
  const { values } = parseArgs({
    options: {
      fixed: { type: 'boolean', default: false },
      port: { type: 'string', default: '8080' },
    },
  });
  if (!/^\d+$/.test(values.port)) throw new Error('--port takes a number, such as 8080.');
  const { url } = await startShop({ fixed: values.fixed, port: Number(values.port) });
  console.log(`The demo shop, with its ${values.fixed ? 'fixes' : 'bugs'}, is open at ${url}`);
} catch (error) {
  console.error(`Cannot open the shop: ${getErrorMessage(error)}`);
  console.error('Options: [--fixed] [--port 8080]');
  process.exitCode = 2;
}
