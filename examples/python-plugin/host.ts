// Loads the plugin in this folder, and gives it a library of one text.
import { createHost, implement, PluginError } from '@outrigger/host';
import { Library, Words } from './contracts.js';

const texts = new Map([['canoe', 'A canoe with a float is a steady canoe.']]);
const library = implement(Library, {
  read({ title }) {
    const text = texts.get(title);
    if (text === undefined) throw new PluginError('NOT_FOUND', `there is no text called ${title}`);
    return { content: new TextEncoder().encode(text), modified: new Date() };
  },
});

await using host = await createHost({ services: [library], autoMtls: true });
await host.load(import.meta.dirname);
const words = host.get('Words', Words);
console.log(`${(await words.summarize({ title: 'canoe' })).words} words`);
for await (const { word, count } of words.rank({ title: 'canoe' })) console.log(`${count} ${word}`);
