import { PluginError, serve } from '@outrigger/sdk';

await serve({
  name: 'Greeter',
  version: '1.0.0',
  execute(input) {
    if (input.trim() === '') throw new PluginError('INVALID_ARGUMENT', 'the input is empty. Give it a name to greet');
    return `Hello, ${input}!`;
  },
});
