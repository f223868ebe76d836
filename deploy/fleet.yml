# Installs or updates the agent on every robot. It is safe to run this playbook again:
#   ansible-playbook -i inventory.ini deploy/fleet.yml --ask-become-pass
- name: Set up the robots
  hosts: robots
  become: true
  gather_facts: false
  vars:
    wants_led_helper: "{{ led_helper | default(false) | bool }}"
  tasks:
    - name: Find the architecture
      ansible.builtin.command: dpkg --print-architecture
      register: architecture
      changed_when: false

    - name: Copy the package
      ansible.builtin.copy:
        src: "{{ playbook_dir }}/../dist/jostle-agent_{{ architecture.stdout }}.deb"
        dest: /var/cache/jostle-agent.deb
        mode: "0644"
      register: package

    - name: Compare the installed agent with the package's
      ansible.builtin.shell:
        cmd: >-
          set -o pipefail; dpkg-deb --fsys-tarfile /var/cache/jostle-agent.deb | tar -xO ./usr/bin/robot-agent
          | cmp - /usr/bin/robot-agent
        executable: /bin/bash
      register: comparison
      changed_when: false
      failed_when: false

    # Ansible's apt module skips a rebuilt package of the same version.
    - name: Install the package
      ansible.builtin.command: dpkg --install --force-confold /var/cache/jostle-agent.deb
      when: package.changed or comparison.rc != 0
      changed_when: true
      notify: Restart the agent

    - name: Write the robot's password
      ansible.builtin.copy:
        content: "{{ (lookup('file', passwords).splitlines() | select('match', 'robot-' ~ robot_id ~ ':') | first).split(':', 1)[1] }}"
        dest: /etc/jostle/agent.password
        group: jostle
        mode: "0640"
      no_log: true
      notify: Restart the agent

    - name: Install the certificate of the lab's authority
      ansible.builtin.copy:
        src: "{{ ca_file }}"
        dest: /etc/jostle/ca.crt
        mode: "0644"
      when: ca_file is defined
      notify: Restart the agent

    - name: Write the robot's configuration
      ansible.builtin.template:
        src: agent.toml.j2
        dest: /etc/jostle/agent.toml
        mode: "0644"
      notify: Restart the agent

    - name: Start the agent
      ansible.builtin.systemd:
        name: robot-agent
        state: started
        enabled: true

    # The remaining tasks are optional, so their failure must not prevent the new agent from starting.
    - name: Restart the agent now if it has changed
      ansible.builtin.meta: flush_handlers

    - name: Set up the lights of a Pi 3 or 4
      tags: lights
      when: wants_led_helper
      block:
        # The library has no arm64 wheel, and Raspberry Pi OS Lite lacks the tools to build it.
        # Ansible's pip module imports pkg_resources on the robot in ansible-core 2.14, and packaging in 2.19.
        - name: Install the build tools for the LED library
          ansible.builtin.apt:
            name: [gcc, libc6-dev, python3-dev, python3-venv, python3-packaging, python3-pkg-resources]
            install_recommends: false
            cache_valid_time: 86400

        - name: Install the LED library
          ansible.builtin.pip:
            name: rpi-ws281x==5.0.0
            virtualenv: /opt/jostle-leds
            virtualenv_command: python3 -m venv

        - name: Start the LED helper
          ansible.builtin.systemd:
            name: jostle-leds
            state: started
            enabled: true
          notify: Restart the agent
      rescue:
        - name: Report that the lights stay off
          ansible.builtin.debug:
            msg: The lights could not be set up, for the reason above. The robot drives without them.

    - name: Pin the access point
      tags: access_point
      when: access_point is defined
      block:
        - name: Find the Wi-Fi connection
          ansible.builtin.command:
            argv: [nmcli, --get-values, GENERAL.CONNECTION, --escape, "no", device, show, "{{ wifi_device | default('wlan0') }}"]
          register: connection_name
          changed_when: false

        - name: Read the connection's access point
          ansible.builtin.command:
            argv: [nmcli, --get-values, 802-11-wireless.bssid, --escape, "no", connection, show, id, "{{ connection_name.stdout }}"]
          register: pinned
          changed_when: false

        # A wrong address would keep the robot off the network from its next start.
        - name: Check that the access point is in range
          ansible.builtin.command:
            argv: [nmcli, --get-values, BSSID, --escape, "no", device, wifi, list]
          register: visible_access_points
          failed_when: access_point | upper not in visible_access_points.stdout_lines
          when: access_point != "" and pinned.stdout | upper != access_point | upper
          changed_when: false

        # The setting applies from the next connection. Reconnecting now would cut off this playbook.
        - name: Set the connection's access point
          ansible.builtin.command:
            argv: [nmcli, connection, modify, id, "{{ connection_name.stdout }}", 802-11-wireless.bssid, "{{ access_point }}"]
          when: pinned.stdout | upper != access_point | upper
          changed_when: true
      rescue:
        - name: Report that the access point is not pinned
          ansible.builtin.debug:
            msg: The access point could not be pinned, for the reason above. The robot still drives.

  handlers:
    - name: Restart the agent
      ansible.builtin.systemd:
        name: robot-agent
        state: restarted
