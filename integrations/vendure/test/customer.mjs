// One customer's browser: Vendure's Shop API, and Doorbuster through its client.
import assert from 'node:assert/strict';
import { Shopper } from 'doorbuster-client';

const RESULT = `... on Order { code state lines { id } } ... on ErrorResult { errorCode }`;
const CART_RESULT = `${RESULT} ... on OrderInterceptorError { interceptorError }`;
export const VARIANT_IDS = { 42: 1, 43: 2, S: 3, M: 4, socks: 5 };

export class Customer {
  constructor(shopApi, gateway) {
    this.shopApi = shopApi;
    this.doorbuster = new Shopper({ gateway, getToken: () => (this.token ??= this.ask('{ doorbusterToken }')) });
  }

  /** Returns the value of the query's one field. */
  async ask(query, variables) {
    const headers = { 'content-type': 'application/json', ...(this.session && { authorization: `Bearer ${this.session}` }) };
    const response = await fetch(this.shopApi, { method: 'POST', headers, body: JSON.stringify({ query, variables }) });
    this.session = response.headers.get('vendure-auth-token') ?? this.session;
    const { data, errors } = await response.json();
    assert.equal(errors, undefined, JSON.stringify(errors));
    return Object.values(data)[0];
  }

  async signIn(email) {
    assert.ok((await this.ask('mutation ($email: String!) { login(username: $email, password: "test") { ... on CurrentUser { id } } }', { email })).id);
    return this;
  }

  add(size, hold, quantity = 1) {
    const add = `addItemToOrder(productVariantId: ${VARIANT_IDS[size]}, quantity: ${quantity}, customFields: { doorbusterHold: $hold })`;
    return this.ask(`mutation ($hold: String) { ${add} { ${CART_RESULT} } }`, { hold });
  }

  adjust(line, quantity) {
    return this.ask(`mutation { adjustOrderLine(orderLineId: ${line.id}, quantity: ${quantity}) { ${CART_RESULT} } }`);
  }

  remove(line) {
    return this.ask(`mutation { ${line ? `removeOrderLine(orderLineId: ${line.id})` : 'removeAllOrderLines'} { ${CART_RESULT} } }`);
  }

  goTo(state) {
    return this.ask(`mutation { transitionOrderToState(state: "${state}") { ${RESULT} ... on OrderStateTransitionError { transitionError } } }`);
  }

  async checkOut() {
    await this.ask(`mutation { setOrderShippingMethod(shippingMethodId: [1]) { ${RESULT} } }`);
    return this.goTo('ArrangingPayment');
  }

  pay(metadata = {}) {
    const pay = 'addPaymentToOrder(input: { method: "card", metadata: $metadata })';
    return this.ask(`mutation ($metadata: JSON!) { ${pay} { ${RESULT} ... on PaymentFailedError { paymentErrorMessage } } }`, { metadata });
  }
}
