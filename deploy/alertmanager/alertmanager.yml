# Who is told of an alert. Check a change with: amtool check-config alertmanager.yml
route:
  receiver: maintenance
  # One message for each kind of alert and fleet, which lists its units.
  group_by: [alertname, fleet]
  group_wait: 30s
  group_interval: 5m
  # Wear is slow, so a reminder a day is enough.
  repeat_interval: 24h

receivers:
  - name: maintenance
    # An example. Put in the address of your ticket system, or use the e-mail below in its place.
    webhook_configs:
      - url: http://127.0.0.1:5001/wearcast
    # email_configs:
    #   - to: maintenance@example.com
    #     from: wearcast@example.com
    #     smarthost: mail.example.com:587
    #     auth_username: wearcast
    #     auth_password_file: /etc/alertmanager/smtp-password
    #     send_resolved: true

# A unit's old status fires for five more minutes. Only its worse one is worth a message.
inhibit_rules:
  - source_matchers: ['alertname="WearcastUnitFailed"']
    target_matchers: ['alertname=~"WearcastFailureNear|WearcastUnitWearing"']
    equal: [instance, fleet, unit]
  - source_matchers: ['alertname="WearcastFailureNear"']
    target_matchers: ['alertname="WearcastUnitWearing"']
    equal: [instance, fleet, unit]
