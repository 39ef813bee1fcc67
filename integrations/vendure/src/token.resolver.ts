// The Shop API's `doorbusterToken`, which the storefront gives to the drop element.
import { Query, Resolver } from '@nestjs/graphql';
import { Ctx, CustomerService, RequestContext } from '@vendure/core';
import gql from 'graphql-tag';

import { HoldService } from './hold.service';

export const TOKEN_SCHEMA = gql`
  extend type Query {
    "A Doorbuster token for the signed-in customer, which lasts half an hour. Null for a guest."
    doorbusterToken: String
  }
`;

@Resolver()
export class TokenResolver {
  constructor(private readonly customers: CustomerService, private readonly holds: HoldService) {}

  @Query()
  async doorbusterToken(@Ctx() ctx: RequestContext): Promise<string | null> {
    const customer = ctx.activeUserId && (await this.customers.findOneByUserId(ctx, ctx.activeUserId));
    return customer ? this.holds.shop.customerToken(String(customer.id)) : null;
  }
}
