import { implement, serve } from '@outrigger/sdk';
import { LEVELS, Stage } from '../../contracts.js';

const stage = implement(Stage, {
  process(entry) {
    const [, stamp = '', word = '', text = ''] = /^(\S+) (\w+) (.*)/.exec(entry.text) ?? [];
    const level = LEVELS.find((each) => each === word.toLowerCase());
    const time = new Date(stamp);
    return level && !Number.isNaN(time.getTime()) ? { time, level, text } : entry;
  },
});

await serve({ name: 'parse', description: 'Reads "<time> <level> <text>".', provides: [stage] });
