// Node's fetch is undici's. The package itself lets it trust the witness and speak HTTP/2.
import { readFileSync } from 'node:fs';
import { Agent, fetch } from 'undici';

const { url, ca, tabs } = JSON.parse(process.argv[2]);
// Its best case: connections stay open while the others take their turns.
const dispatcher = new Agent({
  allowH2: true,
  keepAliveTimeout: 600_000,
  connect: { ca: readFileSync(ca) },
});

process.on('message', async () => {
  const responses = await Promise.all(
    Array.from({ length: tabs }, () => fetch(url, { dispatcher })),
  );
  await Promise.all(responses.map((response) => response.text()));
  process.send({});
});
process.on('disconnect', () => process.exit());
process.send({});
