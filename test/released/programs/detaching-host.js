import { launch } from '@outrigger/host';

const plugin = await launch(JSON.parse(process.argv[2]));
console.log(JSON.stringify(await plugin.detach()));
