import { PluginError, serve } from '@outrigger/sdk';

await serve({
  name: 'Multiplier',
  version: '1.0.0',
  // It works on the digits, so no length of number is rounded.
  execute(input) {
    const [, sign, whole, fraction = ''] = /^([-+]?)(\d+)(?:\.(\d+))?$/.exec(input.trim()) ?? [];
    if (whole === undefined) {
      throw new PluginError('INVALID_ARGUMENT', `${JSON.stringify(input)} is not a number such as 7 or -1.5`);
    }
    const digits = String(BigInt(whole + fraction) * 2n).padStart(fraction.length + 1, '0');
    const point = digits.length - fraction.length;
    const doubled = `${digits.slice(0, point)}.${digits.slice(point)}`.replace(/\.?0*$/, '');
    return sign === '-' && doubled !== '0' ? `-${doubled}` : doubled;
  },
});
