// Writes tahu.json with Eclipse Tahu's encoder, the npm package sparkplug-payload 1.0.3:
//   node tahu.js > tahu.json
const codec = require("sparkplug-payload").get("spBv1.0");
const timestamp = 1784030400000;
const hex = (metrics) => Buffer.from(codec.encodePayload({ timestamp, metrics, seq: 0 })).toString("hex");

const cases = require("./numbers.json").map(([type, value]) => ({
  type,
  value,
  birth: hex([{ name: "wear", alias: 7, type, value: 1, timestamp }]),
  data: hex([{ alias: 7, type, value, timestamp }]),
}));
const wear = { name: "wear", type: "Double", value: 2.5 };
const quality = (value) => ({ ...wear, properties: { Quality: { type: "Int32", value } } });
const pump = (value, more) => ({ type: "Template", value: { templateRef: "Pump", metrics: [{ ...wear, value }] }, ...more });
const special = {
  null: hex([{ ...wear, value: null }]),
  good: hex([quality(192)]),
  stale: hex([quality(500)]),
  historical: hex([{ ...wear, isHistorical: true, timestamp: timestamp - 60000 }]),
  template_birth: hex([pump(1, { name: "P1", alias: 3 })]),
  template_data: hex([pump(2, { alias: 3 })]),
};
console.log(JSON.stringify({ cases, ...special }, null, 1));
